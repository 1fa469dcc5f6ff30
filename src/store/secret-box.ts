import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from "node:crypto";
import { SetupError } from "../errors.js";

const CIPHER = "aes-256-gcm";
const FORMAT = 1;
const IV_BYTES = 12;
const TAG_BYTES = 16;
const MIN_SECRET_LENGTH = 32;

/** Encrypts what the database must not hold in the clear, under a secret kept outside it. */
export class SecretBox {
  private readonly sealKey: Buffer;
  private readonly nameKey: Buffer;

  constructor(secret: string) {
    if (secret.length < MIN_SECRET_LENGTH) {
      throw new SetupError("The secret key is too short. Make one with: openssl rand -base64 32");
    }
    const derive = (use: string): Buffer => Buffer.from(hkdfSync("sha256", secret, "", `guildhall ${use}`, 32));
    this.sealKey = derive("seal");
    this.nameKey = derive("name");
  }

  /** `place` says where the value belongs, so that it cannot be moved to another row. */
  seal(text: string, place: string): Buffer {
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv(CIPHER, this.sealKey, iv).setAAD(Buffer.from(place));
    return Buffer.concat([Buffer.of(FORMAT), iv, cipher.update(text), cipher.final(), cipher.getAuthTag()]);
  }

  open(sealed: Buffer, place: string): string {
    try {
      const iv = sealed.subarray(1, 1 + IV_BYTES);
      const decipher = createDecipheriv(CIPHER, this.sealKey, iv, { authTagLength: TAG_BYTES });
      decipher.setAAD(Buffer.from(place)).setAuthTag(sealed.subarray(-TAG_BYTES));
      return Buffer.concat([decipher.update(sealed.subarray(1 + IV_BYTES, -TAG_BYTES)), decipher.final()]).toString();
    } catch {
      throw new SetupError(
        "The secret key does not open this database. Give every node the first node's secret.key with --secret-key-file.",
      );
    }
  }

  /** A stable name for `parts` that does not give them away. */
  pseudonym(...parts: string[]): string {
    return createHmac("sha256", this.nameKey).update(JSON.stringify(parts)).digest("hex").slice(0, 40);
  }
}
