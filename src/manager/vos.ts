import type { AdmissionSpec } from "../contracts/types.js";
import { atField, GuildhallError } from "../errors.js";
import { INSTALLATION } from "../store/database.js";
import { mapPage, pageOf, putRows } from "../store/table.js";
import { sorted } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { compileAdmission } from "./holdings.js";
import { issuerName } from "./member-issuers.js";
import { denied } from "./permissions.js";
import { OPERATIVE_MARK, touchVo, type VoRow, VOS } from "./vo.js";

type Settings = Omit<VoRow, "id" | "name" | "created" | "baseId" | "ends" | "ended">;

export const VO_DEFAULTS: Settings = {
  description: null,
  entitlementNamespace: null,
  admissions: [],
  applications: false,
  membershipDays: null,
  warningDays: null,
  graceDays: null,
  acceptanceDays: null,
};
const MAX_ADMISSIONS = 100;

function checkedAdmissions(context: ChangeContext, specs: readonly AdmissionSpec[]): AdmissionSpec[] {
  if (specs.length > MAX_ADMISSIONS) {
    throw new GuildhallError("limit-exceeded", `A VO has at most ${MAX_ADMISSIONS} admissions.`, {
      field: "admissions",
    });
  }
  return specs.map((spec, index) => {
    atField(`admissions[${index}]`, () => compileAdmission(spec));
    const normal = { ...spec, issuer: spec.issuer && issuerName(context, spec.issuer), roles: sorted(spec.roles) };
    // As it will come back from the database, so that an unchanged one compares equal.
    return JSON.parse(JSON.stringify(normal)) as AdmissionSpec;
  });
}

export async function putVo(context: ChangeContext, spec: Partial<Settings>): Promise<void> {
  const { db, vo, log, transaction, a4c, decision } = context;
  const before = await db.findOneBy(VOS, { id: vo.id });
  if (vo.name.includes(OPERATIVE_MARK)) {
    throw new GuildhallError("request-invalid", `Only an operative VO has ${OPERATIVE_MARK} in its name.`, {
      field: "vo",
    });
  }
  const admissions = spec.admissions && checkedAdmissions(context, spec.admissions);
  const settings = log.merge(vo.name, VO_DEFAULTS, before, { ...spec, admissions });
  // Within its namespace a VO's managers decide what anyone has, whatever an issuer says.
  const namespace = before?.entitlementNamespace ?? null;
  if (!context.caller.operator && settings.entitlementNamespace !== namespace) {
    if (spec.entitlementNamespace !== undefined)
      throw denied("Only the operator sets the entitlement namespace.", "entitlementNamespace");
    settings.entitlementNamespace = namespace;
  }
  const after = {
    id: vo.id,
    name: vo.name,
    baseId: null,
    ends: null,
    ended: false,
    created: before?.created ?? new Date(decision.now),
    ...settings,
  };
  if (!log.compare("VO", vo.name, before, after, Object.keys(VO_DEFAULTS))) return;
  await putRows(db, VOS, [after]);
  if (!before) await a4c.keys.create(transaction, vo, ["outbound", "encryption"]);
  touchVo(transaction, vo);
}

export const voHandlers: Handlers<"CreateVo" | "DeleteVo" | "ListVos"> = {
  async CreateVo(context, input) {
    const { db, vo, decision } = context;
    if (await db.existsBy(VOS, { name: vo.name })) {
      throw new GuildhallError("conflict", `The VO ${vo.name} exists already.`, { field: "vo" });
    }
    await putVo(context, input);
    decision.voId = vo.id;
  },

  async DeleteVo({ db, vo, log, transaction, decision }) {
    // Its other facts go by its id, which no decision can reach any more.
    await db.delete(VOS, { id: vo.id });
    touchVo(transaction, vo);
    log.removed("VO", vo.name, `its audit records are kept under the id ${vo.id}`);
    decision.voId = INSTALLATION;
  },

  async ListVos({ db }, paging) {
    const query = db.createQueryBuilder(VOS, "row").where("row.id <> :id AND row.baseId IS NULL", { id: INSTALLATION });
    return mapPage(await pageOf(query, ["name"], paging), (row) => ({
      ...row,
      description: row.description ?? undefined,
    }));
  },
};
