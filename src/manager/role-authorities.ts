import type { RoleAuthoritySpec } from "../contracts/grants.js";
import { GuildhallError } from "../errors.js";
import { loadGrantRules, ROLE_AUTHORITIES, type RoleAuthorityRow, touchGrantRules } from "../registry/grant-rules.js";
import { pageOf, putRows, rowsOf } from "../store/table.js";
import { normalCertificates } from "./certificates.js";
import { sorted, withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { checkExist } from "./graphs.js";
import { invalid } from "./issuer-rules.js";
import { issuerName } from "./member-issuers.js";
import { notFound } from "./permissions.js";
import { roleGraph } from "./vo.js";

const MAX_AUTHORITIES = 100;
const MAX_CERTIFICATES = 4;
const MAX_ROLES = 100;

export function toRoleAuthoritySpec({
  name,
  certificates,
  roles,
  issuers,
  ignoreRevocation,
}: RoleAuthorityRow): RoleAuthoritySpec {
  return { name, certificates, roles, ...withoutBlanks({ issuers, ignoreRevocation }) };
}

export async function putRoleAuthority(context: ChangeContext, spec: RoleAuthoritySpec): Promise<void> {
  const { db, vo, log, transaction } = context;
  const { name, ignoreRevocation = false } = spec;
  const certificates = normalCertificates(spec.certificates, "certificates") ?? [];
  if (certificates.length === 0 || certificates.length > MAX_CERTIFICATES)
    throw invalid("certificates", `Give 1 to ${MAX_CERTIFICATES} certificates.`);
  if (spec.roles.length === 0 || spec.roles.length > MAX_ROLES) throw invalid("roles", `Name 1 to ${MAX_ROLES} roles.`);
  checkExist(
    "role",
    await roleGraph(db, vo.id),
    spec.roles.map(({ role }) => role),
    "roles",
  );
  const { authorities } = await loadGrantRules(db, vo.id);
  const before = authorities.find((each) => each.name === name);
  if (!before && authorities.length >= MAX_AUTHORITIES)
    throw new GuildhallError("limit-exceeded", `A VO trusts at most ${MAX_AUTHORITIES} role authorities.`);
  const roles = spec.roles.map(({ role, value = role }) => ({ role, value }));
  const after = {
    voId: vo.id,
    name,
    certificates,
    roles,
    issuers: sorted(spec.issuers?.map((issuer) => issuerName(context, issuer))) ?? [],
    ignoreRevocation,
  };
  if (!log.compare("role authority", name, before, after, ["certificates", "roles", "issuers", "ignoreRevocation"]))
    return;
  await putRows(db, ROLE_AUTHORITIES, [after]);
  touchGrantRules(transaction, vo.id);
}

export async function dropRoleAuthority({ db, vo, log, transaction }: ChangeContext, name: string): Promise<void> {
  if (!(await db.delete(ROLE_AUTHORITIES, { voId: vo.id, name })).affected)
    throw notFound("role authority", name, "name");
  touchGrantRules(transaction, vo.id);
  log.removed("role authority", name);
}

export const roleAuthorityHandlers: Handlers<"TrustRoleAuthority" | "DistrustRoleAuthority" | "ListRoleAuthorities"> = {
  TrustRoleAuthority: putRoleAuthority,
  DistrustRoleAuthority: (context, { name }) => dropRoleAuthority(context, name),
  ListRoleAuthorities: ({ db, vo }, paging) => pageOf(rowsOf(db, ROLE_AUTHORITIES, vo.id), ["name"], paging),
};
