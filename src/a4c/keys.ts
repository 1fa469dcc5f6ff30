import { createPrivateKey, generateKeyPairSync, type KeyObject, randomUUID } from "node:crypto";
import { type Db, INSTALLATION, type Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import type { SecretBox } from "../store/secret-box.js";
import { table } from "../store/table.js";
import { type VerificationKey, verificationKeys } from "../x509/certificate.js";
import { generateSigningKey, type SigningKey } from "../x509/signing-key.js";

/** No key serves two purposes, so nothing signed for one can pass for another. */
export type KeyPurpose = "a4c" | "outbound";

export interface KeyRow {
  id: string;
  voId: string;
  purpose: KeyPurpose | "audit";
  certificate: string | null;
  sealedKey: Buffer;
  created: Date;
}

export const SIGNING_KEYS = table<KeyRow>("signing_key", ["id"], {
  id: "uuid",
  voId: "uuid",
  purpose: "text",
  certificate: "text",
  sealedKey: "bytea",
  created: "timestamptz",
});

export interface KeyRing {
  readonly signing: SigningKey;
  readonly certificates: readonly string[];
  readonly verification: readonly VerificationKey[];
}

const factName = (voId: string, purpose: string): FactName => ["keys", voId, purpose];
// The certificate is part of the place, so that whoever can write to the database cannot make us trust another.
const placeOf = ({ voId, purpose, certificate }: Pick<KeyRow, "voId" | "purpose" | "certificate">): string =>
  `key ${voId} ${purpose} ${certificate ?? ""}`;

export class KeyStore {
  constructor(private readonly box: SecretBox) {}

  async create(transaction: Transaction, voId: string, purpose: KeyPurpose, commonName: string): Promise<void> {
    const { privateKey, certificate } = await generateSigningKey(commonName);
    await this.insert(transaction, { voId, purpose, certificate }, privateKey);
  }

  /** The installation's own keys, made on first start. */
  async ensureInstallationKeys(transaction: Transaction): Promise<void> {
    if (await transaction.db.existsBy(SIGNING_KEYS, { voId: INSTALLATION })) return;
    await this.create(transaction, INSTALLATION, "a4c", "Guildhall A4C");
    const { privateKey } = generateKeyPairSync("ed25519");
    await this.insert(transaction, { voId: INSTALLATION, purpose: "audit", certificate: null }, privateKey);
  }

  async auditKey(db: Db): Promise<KeyObject> {
    return this.open(await db.findOneByOrFail(SIGNING_KEYS, { voId: INSTALLATION, purpose: "audit" }));
  }

  ring(facts: Facts, voId: string, purpose: KeyPurpose): Promise<KeyRing> {
    return facts.get(factName(voId, purpose), async (db) => {
      const rows = await db.find(SIGNING_KEYS, { where: { voId, purpose }, order: { created: "DESC" } });
      const keys = rows.map((row) => ({ privateKey: this.open(row), certificate: row.certificate ?? "" }));
      const [signing] = keys;
      if (!signing) throw new Error(`There is no ${purpose} key`);
      const certificates = keys.map(({ certificate }) => certificate);
      return { signing, certificates, verification: verificationKeys(certificates) };
    });
  }

  private open(row: KeyRow): KeyObject {
    return createPrivateKey(this.box.open(row.sealedKey, placeOf(row)));
  }

  private async insert(
    transaction: Transaction,
    owner: Pick<KeyRow, "voId" | "purpose" | "certificate">,
    privateKey: KeyObject,
  ): Promise<void> {
    const sealedKey = this.box.seal(privateKey.export({ type: "pkcs8", format: "pem" }).toString(), placeOf(owner));
    await transaction.db.insert(SIGNING_KEYS, { id: randomUUID(), ...owner, sealedKey, created: new Date() });
    transaction.touch(factName(owner.voId, owner.purpose));
  }
}
