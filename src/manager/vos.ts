import { GuildhallError } from "../errors.js";
import { INSTALLATION } from "../store/database.js";
import { mapPage, pageOf, putRows } from "../store/table.js";
import type { ChangeContext, Handlers } from "./context.js";
import { touchVo, type VoRow, VOS } from "./vo.js";

export async function putVo(context: ChangeContext, { description }: { description?: string | null }): Promise<void> {
  const { db, vo, log, transaction, a4c, decision } = context;
  const before = await db.findOneBy(VOS, { id: vo.id });
  const settings = log.merge<Pick<VoRow, "description">>(vo.name, { description: null }, before, { description });
  const after = { id: vo.id, name: vo.name, created: before?.created ?? new Date(decision.now), ...settings };
  if (!log.compare("VO", vo.name, before, after, ["description"])) return;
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
    const query = db.createQueryBuilder(VOS, "row").where("row.id <> :id", { id: INSTALLATION });
    return mapPage(await pageOf(query, ["name"], paging), (row) => ({
      ...row,
      description: row.description ?? undefined,
    }));
  },
};
