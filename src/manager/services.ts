import { isDeepStrictEqual } from "node:util";
import type { Service, ServiceSpec } from "../contracts/types.js";
import { atField, GuildhallError, quote } from "../errors.js";
import { attachmentsAt } from "../policy/attachments.js";
import { readWsdlPolicies } from "../policy/wsdl-policies.js";
import {
  allServices,
  findService,
  hasSameEndpoints,
  removeService,
  saveService,
  searchServices,
  type ServiceRow,
} from "../registry/services.js";
import { statusOf } from "../registry/standing.js";
import { attributeName } from "../saml/attributes.js";
import { readWsdlAddresses, readWsdlOperations } from "../soap/provider-wsdl.js";
import { mapPage } from "../store/table.js";
import { normalCertificates } from "./certificates.js";
import { settingsIn, sorted, withoutBlanks } from "./change-log.js";
import type { Caller, ChangeContext, Handlers, ReadContext } from "./context.js";
import { openCredentials, sealCredentials } from "./credentials.js";
import { checkExist } from "./graphs.js";
import { NO_REASON } from "./members.js";
import { inOperativeVos } from "./operative-participants.js";
import { actsFor, denied, isManager, namedService, oversees, requireActsFor, requireOversees } from "./permissions.js";
import { checkPoliciesFit } from "./policy-fit.js";
import { dropAttachment, followStoredPolicies } from "./policy-store.js";
import { checkWebSettings, relyingPartyOf } from "./relying-parties.js";
import { checkEndpoints } from "./service-endpoints.js";
import { revokeTokens } from "./service-tokens.js";
import { roleGraph } from "./vo.js";

type Settings = Pick<
  ServiceRow,
  | "replicas"
  | "threshold"
  | "provider"
  | "description"
  | "wsdl"
  | "release"
  | "pseudonyms"
  | "signReplies"
  | "samlMetadata"
  | "guarded"
  | "roles"
  | "timeoutSeconds"
  | "expires"
  | "caCertificates"
>;
const DEFAULTS: Settings = {
  replicas: [],
  threshold: null,
  provider: null,
  description: null,
  wsdl: [],
  release: [],
  pseudonyms: false,
  signReplies: false,
  samlMetadata: null,
  guarded: false,
  roles: [],
  timeoutSeconds: null,
  expires: null,
  caCertificates: [],
};
const COMPARED = ["endpoint", "setByOperator", ...Object.keys(DEFAULTS), "sealedCredentials"];
const SUSPENSION = ["suspended", "suspendedBy"];

export function toServiceSpec(row: ServiceRow): ServiceSpec {
  const { name, endpoint, suspended } = row;
  return { name, endpoint, ...withoutBlanks({ ...settingsIn(row, DEFAULTS), suspended }) };
}

function toService({ site, vo, caller, box, decision }: ReadContext, row: ServiceRow): Service {
  const { name, provider, description, endpoint, suspended } = row;
  const inside = oversees(caller, provider) && {
    endpoint,
    ...withoutBlanks({ replicas: row.replicas, threshold: row.threshold }),
    roles: row.roles,
    credentials: Object.keys(openCredentials(box, row)),
    suspended: suspended ?? undefined,
    entityId: row.relyingParty?.entityId,
    guarded: row.guarded,
    release: row.release,
    pseudonyms: row.pseudonyms,
  };
  return {
    name,
    url: site.service(vo.name, name),
    status: statusOf(row, decision.now),
    application: row.guarded || row.relyingParty?.consumers.length ? endpoint : undefined,
    operations: sorted(row.operations?.map((operation) => operation.name)),
    ...withoutBlanks({ provider, description, expires: row.expires }),
    ...inside,
  };
}

/** Otherwise a provider could offer a suspended service again under another name. */
async function checkNotEvading({ db, vo, caller }: ChangeContext, { provider }: ServiceRow): Promise<void> {
  if (isManager(caller)) return;
  const stopped = (await allServices(db, vo.id)).find(
    (each) => each.provider === provider && each.suspendedBy.includes("vo"),
  );
  if (stopped) throw denied(`While the VO has suspended ${stopped.name}, its provider cannot add or move a service.`);
}

async function suspend(context: ChangeContext, before: ServiceRow, reason: string): Promise<void> {
  requireOversees(context.caller, before.provider);
  const side = isManager(context.caller) ? "vo" : "provider";
  const suspendedBy = before.suspendedBy.includes(side) ? before.suspendedBy : ([...before.suspendedBy, side] as const);
  await saveSuspension(context, before, { suspended: reason, suspendedBy: [...suspendedBy] });
}

async function saveSuspension(
  context: ChangeContext,
  before: ServiceRow,
  state: Pick<ServiceRow, "suspended" | "suspendedBy">,
): Promise<void> {
  const after = { ...before, ...state };
  if (context.log.compare("service", before.name, before, after, SUSPENSION))
    await saveService(context.transaction, after);
}

function othersSuspensions(caller: Caller, { suspendedBy, provider }: ServiceRow): ServiceRow["suspendedBy"] {
  return suspendedBy.filter((side) => !actsFor(caller, side === "vo" ? null : provider));
}

/**
 * The operator is not held to the allow-list. For them a WSDL speaks only for the server that it was read from, or its
 * author could lead calls into our own network.
 */
function endpointInWsdl({ caller }: ChangeContext, { wsdl }: ServiceSpec): string {
  const [first] = wsdl ?? [];
  const [address, other] = readWsdlAddresses(wsdl ?? []);
  const origin = first && URL.parse(first.location)?.origin;
  if (address && !other && (!caller.operator || (origin && URL.parse(address)?.origin === origin))) return address;
  const hint = address ? ` Its WSDL names ${quote(address)}${other ? ", among others" : ""}.` : "";
  throw new GuildhallError("request-invalid", `A new service needs an endpoint.${hint}`, { field: "endpoint" });
}

/** Returns the service as it was. Once its policies are in place too, give that to `checkPoliciesFit`. */
export async function putService(context: ChangeContext, spec: ServiceSpec): Promise<ServiceRow | undefined> {
  const { db, vo, log, caller, box, decision } = context;
  const before = await findService(db, vo.id, spec.name);
  if (before) requireOversees(caller, before.provider);
  const endpoint = spec.endpoint ?? before?.endpoint ?? endpointInWsdl(context, spec);
  const [ownProvider, another] = before || isManager(caller) ? [] : (caller.member?.providers ?? []);
  const settings = log.merge(spec.name, DEFAULTS, before, {
    ...spec,
    provider: spec.provider === undefined && !another ? ownProvider : spec.provider,
    roles: sorted(spec.roles),
    release: sorted(spec.release?.map(attributeName)),
    caCertificates: normalCertificates(spec.caCertificates, "caCertificates"),
  });
  const owner = { voId: vo.id, name: spec.name, endpoint, replicas: settings.replicas };
  const sameWsdl = before && isDeepStrictEqual(before.wsdl, settings.wsdl);
  // Checked before the credentials are compared, or a manager could test guesses at a provider's password.
  if (before && spec.credentials) requireActsFor(caller, before.provider);
  const after: ServiceRow = {
    ...(before ?? { suspended: null, suspendedBy: [], created: new Date(decision.now) }),
    ...owner,
    ...settings,
    setByOperator: await checkEndpoints(context, owner, settings.provider, before),
    operations: sameWsdl ? before.operations : settings.wsdl.length > 0 ? readWsdlOperations(settings.wsdl) : null,
    wsdlPolicies: sameWsdl ? before.wsdlPolicies : atField("wsdl", () => readWsdlPolicies(settings.wsdl)),
    relyingParty:
      before?.samlMetadata === settings.samlMetadata ? before.relyingParty : relyingPartyOf(settings.samlMetadata),
    sealedCredentials: sealCredentials(box, owner, before, spec.credentials),
  };
  if (log.compare("service", spec.name, before, after, COMPARED)) {
    // Roles are the VO's to give, and all the rest is the provider's.
    const sameRoles = isDeepStrictEqual(after.roles, before?.roles ?? []);
    if (!sameRoles && !isManager(caller)) throw denied("Only a manager gives a service roles.", "roles");
    checkExist("role", await roleGraph(db, vo.id), spec.roles, "roles");
    if (!before || !isDeepStrictEqual({ ...before, roles: [] }, { ...after, roles: [] })) {
      for (const { provider } of [before ?? after, after]) requireActsFor(caller, provider);
    }
    // Its tokens are held by whoever ran it before.
    if (before && before.provider !== after.provider) {
      for (const each of [context, ...(await inOperativeVos(context))]) await revokeTokens(each, spec.name);
    }
    if (!before || !hasSameEndpoints(before, after)) await checkNotEvading(context, after);
    await checkWebSettings(context, before, after);
    if (after.signReplies) await context.a4c.keys.ensure(context.transaction, vo, "reply");
    await saveService(context.transaction, after);
  }
  if (spec.suspended && spec.suspended !== after.suspended) await suspend(context, after, spec.suspended);
  return before;
}

export async function dropService(context: ChangeContext, service: ServiceRow): Promise<void> {
  const { db, caller } = context;
  requireOversees(caller, service.provider);
  if (!isManager(caller) && service.suspendedBy.includes("vo"))
    throw denied("The VO has suspended this service. Ask a manager.");
  // Its web server asks by this name, and would obey whoever took the name next.
  if (service.guarded) requireActsFor(caller, service.provider);
  await context.providerDomain.requireUnreserved(context, service);
  await eraseService(context, service);
  for (const inner of await inOperativeVos(context)) {
    const part = await findService(db, inner.vo.id, service.name);
    if (part) await eraseService(inner, part);
  }
}

async function eraseService(context: ChangeContext, service: ServiceRow): Promise<void> {
  const { db, vo, log, transaction } = context;
  // A later service of this name must not inherit them.
  for (const attachment of await attachmentsAt(db, vo.id, service.name)) await dropAttachment(context, attachment);
  await revokeTokens(context, service.name);
  await removeService(transaction, service);
  log.removed("service", service.name);
}

export const serviceHandlers: Handlers<
  "ListServices" | "GetService" | "RegisterService" | "SuspendService" | "RestoreService" | "RemoveService"
> = {
  ListServices: async (context, filter) =>
    mapPage(await searchServices(context.db, context.vo.id, filter), (row) => toService(context, row)),
  GetService: async (context, { name }) => toService(context, await namedService(context, name)),
  async RegisterService(context, spec) {
    const before = await putService(context, spec);
    if (!before) return;
    await checkPoliciesFit(context, before);
    // Under another provider, its references mean that provider's stored policies.
    if (spec.provider !== undefined) await followStoredPolicies(context);
  },
  SuspendService: async (context, { name, reason = NO_REASON }) =>
    suspend(context, await namedService(context, name), reason),
  async RestoreService(context, { name }) {
    const service = await namedService(context, name);
    requireOversees(context.caller, service.provider);
    const suspendedBy = othersSuspensions(context.caller, service);
    const [other] = suspendedBy;
    if (other) {
      const message = `The ${other === "vo" ? "VO" : "provider"} has suspended this service, and only they can restore it.`;
      if (suspendedBy.length === service.suspendedBy.length) throw denied(message);
      context.log.warnings.push(message);
    }
    await saveSuspension(context, service, { suspended: other ? service.suspended : null, suspendedBy });
  },
  RemoveService: async (context, { name }) => dropService(context, await namedService(context, name)),
};
