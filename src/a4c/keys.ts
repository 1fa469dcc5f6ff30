import { createPrivateKey, generateKeyPairSync, type KeyObject, randomUUID } from "node:crypto";
import type { KeyPurpose } from "../contracts/types.js";
import { type Db, INSTALLATION, type Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import type { SecretBox } from "../store/secret-box.js";
import { putRows, table } from "../store/table.js";
import { type VerificationKey, verificationKeys } from "../x509/certificate.js";
import { generateSigningKey, type SigningKey } from "../x509/signing-key.js";

export type { KeyPurpose };

export interface KeyRow {
  id: string;
  voId: string;
  /** No key serves two purposes, so nothing signed for one can pass for another. */
  purpose: KeyPurpose | "audit";
  certificate: string | null;
  sealedKey: Buffer;
  /** It is published at once, and signs from then on. */
  activates: Date;
  /** What it signed is refused from then on. */
  retires: Date | null;
}

export const SIGNING_KEYS = table<KeyRow>("signing_key", ["id"], {
  id: "uuid",
  voId: "uuid",
  purpose: "text",
  certificate: "text",
  sealedKey: "bytea",
  activates: "timestamptz",
  retires: "timestamptz",
});

export interface OwnKey extends SigningKey, VerificationKey {
  readonly activates: number;
  readonly retires: number;
}

/** The keys of one owner and purpose, the latest to activate first. */
export class KeyRing {
  constructor(private readonly keys: readonly OwnKey[]) {}

  valid(now: number): OwnKey[] {
    return this.keys.filter(({ retires }) => now < retires);
  }

  signing(now: number): OwnKey {
    const valid = this.valid(now);
    // On a node whose clock is behind, even the first key may seem not to have started.
    const key = valid.find(({ activates }) => activates <= now) ?? valid.at(-1);
    if (!key) throw new Error("There is no key");
    return key;
  }
}

type Owner = Pick<KeyRow, "voId" | "purpose">;

const factName = ({ voId, purpose }: Owner): FactName => ["keys", voId, purpose];
// The certificate is part of the place, so that whoever can write to the database cannot make us trust another.
const placeOf = ({ voId, purpose, certificate }: Owner & Pick<KeyRow, "certificate">): string =>
  `key ${voId} ${purpose} ${certificate ?? ""}`;

export function keysOf(db: Db, owner: Owner): Promise<KeyRow[]> {
  return db.find(SIGNING_KEYS, { where: { voId: owner.voId, purpose: owner.purpose }, order: { activates: "DESC" } });
}

export async function saveKey(transaction: Transaction, key: KeyRow): Promise<void> {
  await putRows(transaction.db, SIGNING_KEYS, [key]);
  transaction.touch(factName(key));
}

export async function removeKey(transaction: Transaction, key: KeyRow): Promise<void> {
  await transaction.db.delete(SIGNING_KEYS, { id: key.id });
  transaction.touch(factName(key));
}

export class KeyStore {
  constructor(private readonly box: SecretBox) {}

  /** Makes a key for each purpose. `name` is the VO's, or empty for the installation. */
  async create(
    transaction: Transaction,
    { id: voId, name }: { id: string; name: string },
    purposes: readonly KeyPurpose[],
    activates = new Date(),
  ): Promise<KeyRow[]> {
    const rows = await Promise.all(
      purposes.map(async (purpose) => {
        const { privateKey, certificate } = await generateSigningKey(`Guildhall ${purpose} ${name}`.trim());
        return this.rowOf({ voId, purpose, certificate }, privateKey, activates);
      }),
    );
    for (const row of rows) await saveKey(transaction, row);
    return rows;
  }

  /** For the keys that a VO needs only once it uses a feature. */
  async ensure(transaction: Transaction, vo: { id: string; name: string }, purpose: KeyPurpose): Promise<void> {
    if (!(await transaction.db.existsBy(SIGNING_KEYS, { voId: vo.id, purpose })))
      await this.create(transaction, vo, [purpose]);
  }

  /** The installation's own keys, made on first start. */
  async ensureInstallationKeys(transaction: Transaction): Promise<void> {
    if (await transaction.db.existsBy(SIGNING_KEYS, { voId: INSTALLATION })) return;
    await this.create(transaction, { id: INSTALLATION, name: "" }, ["a4c", "encryption"]);
    const { privateKey } = generateKeyPairSync("ed25519");
    await saveKey(
      transaction,
      this.rowOf({ voId: INSTALLATION, purpose: "audit", certificate: null }, privateKey, new Date()),
    );
  }

  async auditKey(db: Db): Promise<KeyObject> {
    return this.open(await db.findOneByOrFail(SIGNING_KEYS, { voId: INSTALLATION, purpose: "audit" }));
  }

  ring(facts: Facts, voId: string, purpose: KeyPurpose): Promise<KeyRing> {
    return facts.get(factName({ voId, purpose }), (db) => this.load(db, { voId, purpose }));
  }

  async load(db: Db, owner: Owner): Promise<KeyRing> {
    const keys = (await keysOf(db, owner)).flatMap((row) => {
      const certificate = row.certificate ?? "";
      const period = { activates: row.activates.getTime(), retires: row.retires?.getTime() ?? Infinity };
      return verificationKeys([certificate]).map((key) => ({
        ...key,
        ...period,
        certificate,
        privateKey: this.open(row),
      }));
    });
    return new KeyRing(keys);
  }

  private open(row: KeyRow): KeyObject {
    return createPrivateKey(this.box.open(row.sealedKey, placeOf(row)));
  }

  private rowOf(owner: Owner & Pick<KeyRow, "certificate">, privateKey: KeyObject, activates: Date): KeyRow {
    const sealedKey = this.box.seal(privateKey.export({ type: "pkcs8", format: "pem" }).toString(), placeOf(owner));
    return { id: randomUUID(), ...owner, sealedKey, activates, retires: null };
  }
}
