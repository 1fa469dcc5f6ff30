import { allIssuers } from "../a4c/issuers.js";
import { allSources } from "../a4c/metadata-store.js";
import type { VoDocument } from "../contracts/document.js";
import type { Identity } from "../contracts/types.js";
import { placed } from "../errors.js";
import { allAttachments } from "../policy/attachments.js";
import { formatNode } from "../policy/node.js";
import { currentUsagePolicy } from "../registry/joining.js";
import { allMembers, type MemberRow } from "../registry/members.js";
import { allServices, type ServiceRow } from "../registry/services.js";
import {
  allowEntryName,
  allowListOf,
  dropAllowedEndpoint,
  putAllowedEndpoint,
  toAllowedEndpoint,
} from "./allow-list.js";
import { settingsIn, withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { each, listed } from "./document-lists.js";
import { dropEntitlements, putEntitlements, toEntitlementSpec } from "./entitlements.js";
import { applyGrantRules, applyGroups, exportGrantRules } from "./grant-document.js";
import { checkExist } from "./graphs.js";
import { dropIssuer, putIssuer, toIssuerSpec } from "./issuers.js";
import { dropMembers, identityKey, putMembers, toMemberSpec } from "./members.js";
import { dropMetadata, putMetadata, toMetadataSpec } from "./metadata.js";
import { actsFor } from "./permissions.js";
import { putPolicies, toPolicySpec } from "./policies.js";
import { checkPoliciesFit } from "./policy-fit.js";
import { attachmentName, dropAttachment, followStoredPolicies, ownerOf } from "./policy-store.js";
import { applyRadiusServers, exportRadiusServers } from "./radius-servers.js";
import { dropRoles, putRoles, toRoleSpec } from "./roles.js";
import { dropService, putService, toServiceSpec } from "./services.js";
import { publishUsagePolicy } from "./usage-policy.js";
import { allEntitlements, allRoles, roleGraph, VOS } from "./vo.js";
import { putVo, VO_DEFAULTS } from "./vos.js";

/** A link needs proof of both identities, so a document neither makes one nor ends one. */
const isListed = ({ linkedTo }: MemberRow): boolean => linkedTo === null;

async function apply(context: ChangeContext, document: VoDocument): Promise<void> {
  const { db, vo, caller, log } = context;
  const {
    issuers = [],
    metadata = [],
    roles = [],
    entitlements = [],
    admissions = [],
    members = [],
    allowedEndpoints = [],
    services = [],
    policies = [],
  } = document;
  const unlisted = {
    issuers: listed<{ entityId: string }>(issuers, "issuers", ({ entityId }) => entityId),
    roles: listed<{ name: string }>(roles, "roles", ({ name }) => name),
    entitlements: listed<{ name: string }>(entitlements, "entitlements", ({ name }) => name),
    metadata: listed<{ name: string }>(metadata, "metadata", ({ name }) => name),
    endpoints: listed<{ url: string; provider?: string }>(allowedEndpoints, "allowedEndpoints", allowEntryName),
    services: listed<{ name: string }>(services, "services", ({ name }) => name),
    policies: listed<{ at: string; name?: string }>(policies, "policies", ({ at, name }) => attachmentName(at, name)),
  };

  await putVo(context, document);
  await each(allowedEndpoints, "allowedEndpoints", (spec) => putAllowedEndpoint(context, spec));
  await each(issuers, "issuers", (spec) => putIssuer(context, spec));
  await each(metadata, "metadata", (spec) => putMetadata(context, spec));
  await putRoles(context, roles, (index) => `roles[${index}]`);
  const graph = await roleGraph(db, vo.id);
  admissions.forEach((admission, index) => checkExist("role", graph, admission.roles, `admissions[${index}].roles`));
  await putEntitlements(context, entitlements, (index) => `entitlements[${index}]`);
  await applyGrantRules(context, document);
  const unlistedMembers = listed<Identity>(
    await putMembers(context, members, (index) => `members[${index}]`),
    "members",
    identityKey,
  );
  const earlier: (ServiceRow | undefined)[] = [];
  await each(services, "services", async (spec) => earlier.push(await putService(context, spec)));
  await putPolicies(context, policies);

  if (log.mode === "prune") {
    for (const service of unlisted.services(await allServices(db, vo.id))) await dropService(context, service);
    const attachments = (await allAttachments(db, vo.id)).map((row) => ({ ...row, at: formatNode(row) }));
    for (const attachment of unlisted.policies(attachments)) {
      if (actsFor(caller, await ownerOf(context, attachment))) await dropAttachment(context, attachment);
      else log.warnings.push(`The policy at ${attachment.at} is a provider's, and was kept.`);
    }
    for (const entry of caller.operator ? unlisted.endpoints(await allowListOf(db, vo.id)) : []) {
      await dropAllowedEndpoint(context, entry);
    }
    await dropMembers(context, unlistedMembers((await allMembers(db, vo.id)).filter(isListed)));
    await dropRoles(
      context,
      unlisted.roles(await allRoles(db, vo.id)).map(({ name }) => name),
    );
    await dropEntitlements(
      context,
      unlisted.entitlements(await allEntitlements(db, vo.id)).map(({ name }) => name),
    );
    for (const issuer of unlisted.issuers(await allIssuers(db, vo.id))) await dropIssuer(context, issuer);
    for (const source of unlisted.metadata(await allSources(db, vo.id))) await dropMetadata(context, source);
  }
  await context.providerDomain.applyDocument(context, document);
  await applyGroups(context, document);
  await applyRadiusServers(context, document.radiusServers ?? []);
  if (document.usagePolicy) {
    await publishUsagePolicy(context, document.usagePolicy).catch((error: unknown) => {
      throw placed("usagePolicy", error);
    });
  }
  await followStoredPolicies(context);
  await each(earlier, "services", async (before) => before && checkPoliciesFit(context, before));
}

export const documentHandlers: Handlers<"ApplyVo" | "ExportVo"> = {
  async ApplyVo(context, { prune, dryRun, ...document }) {
    const { log, transaction, decision, vo } = context;
    log.mode = prune ? "prune" : "document";
    if (dryRun) {
      await transaction.rehearse(() => apply(context, document).then(() => context.providerDomain.follow(context)));
      decision.kind = "read";
      decision.note({ dryRun });
    } else {
      await apply(context, document);
      decision.voId = vo.id;
    }
  },

  ExportVo: ({ database, vo, providerDomain }) =>
    database.snapshot(async (db) => ({
      vo: vo.name,
      ...withoutBlanks({
        ...settingsIn(await db.findOneByOrFail(VOS, { id: vo.id }), VO_DEFAULTS),
        issuers: (await allIssuers(db, vo.id)).map(toIssuerSpec),
        metadata: (await allSources(db, vo.id)).map(toMetadataSpec),
        roles: (await allRoles(db, vo.id)).map(toRoleSpec),
        entitlements: (await allEntitlements(db, vo.id)).map(toEntitlementSpec),
        members: (await allMembers(db, vo.id)).filter(isListed).map(toMemberSpec),
        ...(await exportGrantRules(db, vo.id)),
        allowedEndpoints: (await allowListOf(db, vo.id)).map(toAllowedEndpoint),
        services: (await allServices(db, vo.id)).map(toServiceSpec),
        policies: (await allAttachments(db, vo.id)).map(toPolicySpec),
        ...(await providerDomain.exportDocument(db, vo.id)),
        usagePolicy: await currentUsagePolicy(db, vo.id).then((policy) => policy && { text: policy.text }),
        radiusServers: await exportRadiusServers(db, vo.id),
      }),
    })),
};
