import type { UsagePolicySpec } from "../contracts/joining.js";
import type { Identity } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { currentUsagePolicy, saveAcceptance, USAGE_POLICIES } from "../registry/joining.js";
import { identityIn } from "../registry/links.js";
import { saveMembers } from "../registry/members.js";
import { DAY_MS, lacking } from "../registry/standing.js";
import type { ChangeContext, Handlers } from "./context.js";
import { admissionsFor, reliableAttributes } from "./holdings.js";
import { notFound } from "./permissions.js";
import { personOf } from "./persons.js";
import { touchVo } from "./vo.js";

const MAX_TEXT_LENGTH = 100_000;

const noPolicy = (): GuildhallError => new GuildhallError("not-found", "The VO has no usage policy.");

/** A file that was only saved in another way must not make every member accept it again. */
const wordingOf = (text: string): string =>
  text
    .normalize()
    .split(/\r\n?|\n/)
    .map((line) => line.trimEnd())
    .join("\n")
    .trim();

/** `version` is what the person read, so that no one accepts a text that was published meanwhile. */
export async function acceptUsagePolicy(context: ChangeContext, identity: Identity, version: number): Promise<void> {
  const { db, vo, log, transaction, decision } = context;
  const current = await currentUsagePolicy(db, vo.id);
  if (!current) throw noPolicy();
  if (version !== current.version)
    throw new GuildhallError(
      "conflict",
      `The current usage policy is version ${current.version}. Read and accept that.`,
    );
  const { member } = await personOf(context, identity);
  const time = new Date(decision.now);
  await saveAcceptance(transaction, { voId: vo.id, ...identityIn(member ?? identity), version, time });
  if (member) await saveMembers(transaction, [{ ...member, acceptedVersion: version, acceptedAt: time }]);
  log.changes.push({ action: "added", kind: "acceptance", name: identity.id, detail: `version: ${version}` });
}

export async function publishUsagePolicy(context: ChangeContext, { text, days = 0 }: UsagePolicySpec): Promise<void> {
  const { db, vo, log, transaction } = context;
  const { now } = context.decision;
  if (!text.trim() || text.length > MAX_TEXT_LENGTH) {
    throw new GuildhallError("request-invalid", `A usage policy has 1 to ${MAX_TEXT_LENGTH} characters.`, {
      field: "text",
    });
  }
  const last = await currentUsagePolicy(db, vo.id);
  if (last && wordingOf(last.text) === wordingOf(text)) return;
  const version = (last?.version ?? 0) + 1;
  const due = new Date(now + days * DAY_MS);
  // The time to accept is for those who could act until now. It gives no one their standing back.
  const oldest = last && last.due.getTime() > now && last.oldest > 0 ? last.oldest : version - 1;
  await db.insert(USAGE_POLICIES, { voId: vo.id, version, text, published: new Date(now), due, oldest });
  touchVo(transaction, vo);
  log.changes.push({
    action: "added",
    kind: "usage policy",
    name: `version ${version}`,
    detail: `due: ${due.toISOString()}`,
  });
  if (days === 0) log.warnings.push("From now on, no member or manager can act before accepting it.");
}

export const usagePolicyHandlers: Handlers<"PublishUsagePolicy" | "GetUsagePolicy" | "AcceptUsagePolicy"> = {
  PublishUsagePolicy: publishUsagePolicy,

  async GetUsagePolicy({ db, vo }, { version }) {
    const policy = await (version
      ? db.findOneBy(USAGE_POLICIES, { voId: vo.id, version })
      : currentUsagePolicy(db, vo.id));
    if (!policy) throw version ? notFound("version of the usage policy", String(version), "version") : noPolicy();
    return policy;
  },

  async AcceptUsagePolicy(context, { version }) {
    const { vo, caller } = context;
    const { member } = await personOf(context, caller.identity);
    if (!member && admissionsFor(vo, caller.identity.issuer, reliableAttributes(vo, caller)).length === 0)
      throw lacking("not-a-member");
    await acceptUsagePolicy(context, caller.identity, version);
  },
};
