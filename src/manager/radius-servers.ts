// The operator's to set up: a RADIUS server sees passwords, and can have any account's checked.
import { isLive, NETWORK_SESSIONS, type NetworkSessionRow, touchSessions } from "../a4c/network-sessions.js";
import { newSecret, RADIUS_SERVERS, type RadiusServerRow, touchRadiusServers } from "../a4c/radius-servers.js";
import {
  NETWORK_NODE,
  type NETWORK_OPERATIONS,
  type NetworkSession,
  type RadiusServerSpec,
} from "../contracts/network.js";
import { attachmentsAt } from "../policy/attachments.js";
import type { Db } from "../store/database.js";
import { mapPage, pageOf, putRows, rowsOf } from "../store/table.js";
import { settingsIn, sorted, withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { each, listed } from "./document-lists.js";
import { invalid } from "./issuer-rules.js";
import { denied, isManager, notFound } from "./permissions.js";
import { identitiesOf } from "./persons.js";

const DEFAULTS: Pick<RadiusServerRow, "realms" | "provider" | "tariff"> = { realms: [], provider: null, tariff: null };

function toNetworkSession(row: NetworkSessionRow, now: number): NetworkSession {
  const { id, server, router, device, addresses, started } = row;
  const counts = { seconds: Number(row.seconds), bytesIn: Number(row.bytesIn), bytesOut: Number(row.bytesOut) };
  const member = { issuer: row.memberIssuer, id: row.memberId };
  return { id, member, server, router, device, addresses, started, live: isLive(row, now), ...counts };
}

/** Returns its secret, if that is new. */
async function putRadiusServer(
  context: ChangeContext,
  spec: RadiusServerSpec,
  renews = false,
): Promise<string | undefined> {
  const { db, vo, log, caller, decision, transaction } = context;
  const { name } = spec;
  if (spec.tariff?.perCall !== undefined)
    throw invalid("tariff.perCall", "A network is charged per megabyte and per minute, not per call.");
  const before = await db.findOneBy(RADIUS_SERVERS, { voId: vo.id, name });
  const realms = sorted(spec.realms?.map((realm) => realm.toLowerCase()));
  const { secret, secretHash } = before && !renews ? { ...before, secret: undefined } : newSecret();
  const created = before?.created ?? new Date(decision.now);
  const after = { voId: vo.id, name, secretHash, created, ...log.merge(name, DEFAULTS, before, { ...spec, realms }) };
  if (!log.compare("RADIUS server", name, before, after, Object.keys(DEFAULTS)) && !secret) return undefined;
  if (!caller.operator) throw denied("Only the operator may change a RADIUS server.");
  if (before && secret) log.changes.push({ action: "changed", kind: "RADIUS server", name, detail: "new secret" });
  await putRows(db, RADIUS_SERVERS, [after]);
  touchRadiusServers(transaction, vo.id);
  return secret;
}

async function dropRadiusServer(
  { db, vo, log, transaction }: ChangeContext,
  { name }: { name: string },
): Promise<void> {
  // Locked first, so that no session opens between the next two statements.
  const found = await db.findOne(RADIUS_SERVERS, { where: { voId: vo.id, name }, lock: { mode: "pessimistic_write" } });
  if (!found) throw notFound("RADIUS server", name, "name");
  for (const row of await db.findBy(NETWORK_SESSIONS, { voId: vo.id, server: name, stopped: false }))
    touchSessions(transaction, row);
  await db.delete(RADIUS_SERVERS, { voId: vo.id, name });
  touchRadiusServers(transaction, vo.id);
  log.removed("RADIUS server", name);
}

export async function exportRadiusServers(db: Db, voId: string): Promise<RadiusServerSpec[]> {
  const rows = await db.find(RADIUS_SERVERS, { where: { voId }, order: { name: "ASC" } });
  return rows.map((row) => ({ name: row.name, ...withoutBlanks(settingsIn(row, DEFAULTS)) }));
}

/** A document holds no secret, so no one knows that of a server which it adds. */
export async function applyRadiusServers(context: ChangeContext, specs: readonly RadiusServerSpec[]): Promise<void> {
  const { db, vo, log, caller } = context;
  const unlisted = listed<{ name: string }>(specs, "radiusServers", ({ name }) => name);
  await each(specs, "radiusServers", async (spec) => {
    if (await putRadiusServer(context, spec))
      log.warnings.push(
        `Get the secret of ${spec.name} with: guildhall radius-config FOLDER --name ${spec.name} --new-secret`,
      );
  });
  if (log.mode !== "prune" || !caller.operator) return;
  for (const server of unlisted(await exportRadiusServers(db, vo.id))) await dropRadiusServer(context, server);
}

export const networkHandlers: Handlers<keyof typeof NETWORK_OPERATIONS> = {
  async RegisterRadiusServer(context, spec) {
    const { db, vo, site, log } = context;
    const secret = await putRadiusServer(context, spec, spec.newSecret);
    if ((await attachmentsAt(db, vo.id, NETWORK_NODE)).length === 0)
      log.warnings.push(`No policy is attached at ${NETWORK_NODE}, so no one is admitted yet.`);
    return { url: `${site.vo(vo.name)}/radius`, secret };
  },

  RemoveRadiusServer: dropRadiusServer,

  ListRadiusServers: async ({ db, vo }, paging) =>
    mapPage(await pageOf(rowsOf(db, RADIUS_SERVERS, vo.id), ["name"], paging), (row) => {
      const { name, realms, provider, tariff, created } = row;
      return { name, realms, created, ...withoutBlanks({ provider, tariff }) };
    }),

  async ListNetworkSessions(context, { member, server, live, ...paging }) {
    const { db, vo, caller, decision } = context;
    const query = rowsOf(db, NETWORK_SESSIONS, vo.id).setParameters({
      member,
      server,
      live,
      now: new Date(decision.now),
    });
    if (member !== undefined) query.andWhere("row.memberId = :member");
    if (server !== undefined) query.andWhere("row.server = :server");
    if (live !== undefined) query.andWhere("(NOT row.stopped AND row.liveUntil > :now) = :live");
    if (!isManager(caller)) {
      query.andWhere(
        "(row.memberIssuer, row.memberId) IN (SELECT * FROM json_to_recordset(:own) AS me(issuer text, id text))",
        { own: JSON.stringify(await identitiesOf(context, caller.identity)) },
      );
    }
    return mapPage(await pageOf(query, ["id"], paging, "DESC"), (row) => toNetworkSession(row, decision.now));
  },
};
