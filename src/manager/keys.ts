import { type KeyPurpose, type KeyRow, keysOf, removeKey, saveKey, SIGNING_KEYS } from "../a4c/keys.js";
import { type Key, MAX_SERVICE_TOKEN_DAYS } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { INSTALLATION } from "../store/database.js";
import { pageAmong } from "../store/table.js";
import { MAX_CERTIFICATE_HOURS } from "./attribute-certificates.js";
import type { Handlers, ReadContext } from "./context.js";
import { invalid } from "./issuer-rules.js";
import { notFound } from "./permissions.js";

const MAX_KEYS = 8;
const HOUR_MS = 3_600_000;
const DEFAULT_OVERLAP_HOURS = 24;

function purposesOf({ vo }: ReadContext): KeyPurpose[] {
  return vo.id === INSTALLATION
    ? ["a4c", "encryption"]
    : ["outbound", "service", "reply", "notification", "grant", "encryption"];
}

/** How long what a key signed last may still be in use. */
function afterlifeOf({ tokenLifetimeMs, limits }: ReadContext, purpose: KeyPurpose): number {
  const lifetime = {
    a4c: Math.max(tokenLifetimeMs, HOUR_MS),
    outbound: HOUR_MS,
    reply: HOUR_MS,
    grant: MAX_CERTIFICATE_HOURS * HOUR_MS,
    notification: HOUR_MS,
    service: MAX_SERVICE_TOKEN_DAYS * 24 * HOUR_MS,
    encryption: 0,
  };
  return lifetime[purpose] + limits.clockSkewMs;
}

function toKey({ id, purpose, certificate, activates, retires }: KeyRow): Key {
  return {
    id,
    purpose: purpose as KeyPurpose,
    certificate: certificate ?? "",
    activates,
    retires: retires ?? undefined,
  };
}

async function allKeys(context: ReadContext): Promise<KeyRow[]> {
  const rows: KeyRow[] = [];
  for (const purpose of purposesOf(context)) rows.push(...(await keysOf(context.db, { voId: context.vo.id, purpose })));
  return rows;
}

export const keyHandlers: Handlers<"ListKeys" | "RotateKey" | "RetireKey"> = {
  async ListKeys(context, paging) {
    const rows = (await allKeys(context)).filter(({ retires }) => !retires || retires.getTime() > context.decision.now);
    return pageAmong(rows.map(toKey), paging);
  },

  async RotateKey(context, { purpose, overlapHours = DEFAULT_OVERLAP_HOURS }) {
    const { db, vo, a4c, log, transaction, decision } = context;
    if (!purposesOf(context).includes(purpose))
      throw invalid("purpose", `The purposes here are ${purposesOf(context).join(", ")}.`);
    const switchover = decision.now + overlapHours * HOUR_MS;
    const retires = new Date(switchover + afterlifeOf(context, purpose));
    const keys = await keysOf(db, { voId: vo.id, purpose });
    const current = keys.find(({ activates }) => activates.getTime() <= decision.now) ?? keys.at(-1);
    for (const key of keys) {
      const isPending = key.activates.getTime() > decision.now;
      if (key === current) await saveKey(transaction, { ...key, retires });
      else if (isPending || (key.retires?.getTime() ?? 0) <= decision.now) await removeKey(transaction, key);
    }
    if ((await db.countBy(SIGNING_KEYS, { voId: vo.id, purpose })) >= MAX_KEYS) {
      throw new GuildhallError("limit-exceeded", `There are ${MAX_KEYS} such keys already. Retire one.`);
    }
    // Others need time to learn a signing key before it is used, and to learn an encryption key before the old one goes.
    const activates = new Date(purpose === "encryption" ? decision.now : switchover);
    for (const { id } of await a4c.keys.create(transaction, vo, [purpose], activates)) {
      log.changes.push({
        action: "added",
        kind: `${purpose} key`,
        name: id,
        detail: `in use from ${activates.toISOString()}`,
      });
    }
  },

  async RetireKey(context, { id }) {
    const { log, transaction, decision } = context;
    const keys = await allKeys(context);
    const key = keys.find((each) => each.id === id);
    if (!key) throw notFound("key", id, "id");
    if (!key.retires) throw new GuildhallError("conflict", "This is the newest key. Rotate it first.", { field: "id" });
    await removeKey(transaction, key);
    log.removed(`${key.purpose} key`, id);
    const sameKind = keys.filter(({ purpose }) => purpose === key.purpose);
    const pending = sameKind.find(({ activates }) => activates.getTime() > decision.now);
    const wasSigning = sameKind.find((each) => each !== pending) === key;
    // Its successor takes over now, or an older key would sign again.
    if (pending && wasSigning) await saveKey(transaction, { ...pending, activates: new Date(decision.now) });
  },
};
