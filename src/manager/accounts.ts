import { In } from "typeorm";
import {
  type AccountRow,
  findAccount,
  listAccounts,
  newAccount,
  OPERATOR_ACCOUNT,
  removeAccount,
  saveAccount,
} from "../a4c/accounts.js";
import { hashPassword } from "../a4c/password-hash.js";
import type { Input } from "../contracts/index.js";
import { type Account, LOCAL_ISSUER } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import { membershipsOf } from "../registry/members.js";
import { mapPage } from "../store/table.js";
import { withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { denied, notFound } from "./permissions.js";
import { spreadProfile } from "./profiles.js";
import { VOS } from "./vo.js";

const COMPARED = ["identities", "name", "email", "operator", "disabled"];

function toAccount({
  username,
  identities,
  name,
  email,
  operator,
  disabled,
  directoryId,
  created,
}: AccountRow): Account {
  return {
    username,
    identities,
    operator,
    disabled,
    fromDirectory: directoryId !== null,
    created,
    ...withoutBlanks({ name, email }),
  };
}

async function changeableAccount({ db }: ChangeContext, username: string): Promise<AccountRow> {
  const account = await findAccount(db, username);
  if (!account) throw notFound("account", username, "username");
  if (account.username === OPERATOR_ACCOUNT) {
    throw denied(
      "The built-in operator cannot be changed. Create an account with the operator's right instead.",
      "username",
    );
  }
  return account;
}

/** Whoever got a released identity next would also get its memberships. */
async function checkReleasable({ db }: ChangeContext, identities: readonly string[]): Promise<void> {
  const memberships = await membershipsOf(db, LOCAL_ISSUER, identities);
  const [first] = memberships;
  if (!first) return;
  const vos = await db.findBy(VOS, { id: In(memberships.filter(({ id }) => id === first.id).map(({ voId }) => voId)) });
  const names = vos.map(({ name }) => name).join(", ");
  throw new GuildhallError(
    "conflict",
    `${quote(first.id)} is a member of ${names}. Remove it there first, or disable the account.`,
  );
}

async function putAccount(
  context: ChangeContext,
  before: AccountRow | undefined,
  input: Input<"UpdateAccount">,
): Promise<void> {
  const { log, transaction } = context;
  const { username, password, ...settings } = input;
  const after = { ...(before ?? newAccount(username)), ...settings };
  after.identities = [...new Set(after.identities)];
  if (after.identities.length === 0) {
    throw new GuildhallError("request-invalid", "An account needs at least one identity.", { field: "identities" });
  }
  if (before)
    await checkReleasable(
      context,
      before.identities.filter((id) => !after.identities.includes(id)),
    );
  const changed = log.compare("account", after.username, before, after, COMPARED);
  if (password !== undefined) {
    if (after.directoryId !== null) throw denied("This account's password is kept by the directory.", "password");
    after.passwordHash = await hashPassword(password, "password");
    if (before) log.changes.push({ action: "changed", kind: "password", name: after.username });
  } else if (!changed) return;
  if (password !== undefined || after.disabled) after.generation++;
  await saveAccount(transaction, after);
  await spreadProfile(context, transaction, before, after);
}

export const accountHandlers: Handlers<
  "CreateAccount" | "UpdateAccount" | "RemoveAccount" | "ListAccounts" | "ChangePassword"
> = {
  async CreateAccount(context, input) {
    if (await findAccount(context.db, input.username)) {
      throw new GuildhallError("conflict", `The account ${quote(input.username)} exists already.`, {
        field: "username",
      });
    }
    await putAccount(context, undefined, input);
  },
  UpdateAccount: async (context, input) => putAccount(context, await changeableAccount(context, input.username), input),
  async RemoveAccount(context, { username }) {
    const account = await changeableAccount(context, username);
    await checkReleasable(context, account.identities);
    await removeAccount(context.transaction, account);
    context.log.removed("account", account.username);
  },
  ListAccounts: async ({ db }, paging) => mapPage(await listAccounts(db, paging), toAccount),
  async ChangePassword(context, { oldPassword, newPassword }) {
    const { a4c, caller, decision } = context;
    if (caller.account?.directoryId !== null) throw denied("Your password is kept by your home institution, not here.");
    const { username } = caller.account;
    const account = await a4c.passwords.check(decision.facts, { username, password: oldPassword }, caller.address);
    await putAccount(context, account, { username, password: newPassword });
  },
};
