import { OPERATOR_ACCOUNT } from "../../../a4c/accounts.js";
import { MAX_PAGE_SIZE } from "../../../contracts/operation.js";
import type { Account } from "../../../contracts/types.js";
import { notFound } from "../../../manager/permissions.js";
import { actionButton, type Fields, form } from "../../forms.js";
import { type Content, html, pathOf } from "../../html.js";
import type { Page } from "../../page.js";
import { badge, empty, muted, pager, section, table, when } from "../../parts.js";
import { mistake, type Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";

const LIST = "/operator/accounts";

function badges({ username, operator, disabled, fromDirectory }: Account): Content {
  return html`<span class="tags">
    ${disabled ? badge("disabled", "bad") : badge("active", "good")}${operator && badge("operator")}
    ${fromDirectory && badge("directory")}${username === OPERATOR_ACCOUNT && badge("built in")}
  </span>`;
}

function profileFields(f: Fields, account?: Account): Content {
  return [
    f.text("name", "Name", { value: account?.name }),
    f.text("email", "E-mail", { type: "email", value: account?.email }),
    f.check("operator", "An operator, who may do everything in every VO", { checked: account?.operator }),
  ];
}

function profileIn(sent: Submission): { name: string | null; email: string | null; operator: boolean } {
  return { name: sent.clearable("name"), email: sent.clearable("email"), operator: sent.flag("operator") };
}

function passwordFields(f: Fields): Content {
  const options = { required: true, autocomplete: "new-password" };
  return [f.password("password", "Password", options), f.password("again", "The password again", options)];
}

function passwordIn(sent: Submission): string {
  if (sent.exact("password") !== sent.exact("again")) throw mistake("again", "The two passwords differ.");
  return sent.exact("password");
}

const usernameOf = (visit: Visit): string => visit.query("username") ?? "";

/** No operation gives one account, so the list is read until it comes. */
async function askedAccount(visit: Visit): Promise<Account> {
  let after: string | undefined;
  do {
    const { items, next } = await visit.invoke("ListAccounts", { limit: MAX_PAGE_SIZE, after });
    const account = items.find(({ username }) => username === usernameOf(visit));
    if (account) return account;
    after = next;
  } while (after);
  throw notFound("account", usernameOf(visit), "username");
}

const ACCOUNTS: Page = {
  path: LIST,
  async show(visit) {
    const { items, next } = await visit.invoke("ListAccounts", { limit: 50, after: visit.query("after") });
    const rows = table(
      items,
      {
        Account: ({ username }) =>
          username === OPERATOR_ACCOUNT
            ? username
            : html`<a href="${pathOf(`${LIST}/edit`, { username })}">${username}</a>`,
        Name: ({ name, email }) => [name, name && email && html`<br />`, email && muted(email)],
        Status: badges,
        Created: ({ created }) => when(created, "day"),
      },
      empty("There are no more accounts."),
    );
    const create = form(visit, "create", (f) => [
      f.text("username", "User name", { required: true }),
      passwordFields(f),
      profileFields(f),
      f.button("Create the account"),
    ]);
    return {
      title: "Accounts",
      lead: "For operators, and for people who have no institution to sign in at.",
      body: [html`<div class="card">${rows}${pager(visit, next)}</div>`, section("Create an account", create)],
    };
  },
  actions: {
    async create(visit, sent) {
      const account = { username: sent.text("username"), password: passwordIn(sent), ...profileIn(sent) };
      return { report: await visit.invoke("CreateAccount", account), notice: "The account is created." };
    },
  },
};

const ACCOUNT: Page = {
  path: `${LIST}/edit`,
  async show(visit) {
    const account = await askedAccount(visit);
    const { username, identities, disabled, fromDirectory } = account;
    const change = form(
      visit,
      "change",
      (f) => [
        f.area("identities", "Identities", {
          rows: 2,
          required: true,
          value: identities.join("\n"),
          hint: "The ids by which VOs know it, one a line.",
        }),
        profileFields(f, account),
        f.button("Save"),
      ],
      { edits: account },
    );
    const password = form(visit, "password", (f) => [passwordFields(f), f.button("Set the password")]);
    const toggle = disabled
      ? actionButton(visit, "enable", "Enable")
      : actionButton(visit, "disable", "Disable", { tone: "danger", confirm: `Disable ${username}?` });
    return {
      title: username,
      lead: badges(account),
      back: ["Accounts", LIST],
      body: [
        section("Profile", change),
        !fromDirectory &&
          section("New password", html`<p class="muted">It ends the account's sessions and tokens.</p>`, password),
        section(
          "Disable or remove",
          html`<p class="muted">A disabled account cannot sign in. One that is a member of no VO can be removed.</p>
            <div class="buttons">
              ${toggle}${actionButton(visit, "remove", "Remove", { tone: "danger", confirm: `Remove ${username}?` })}
            </div>`,
        ),
      ],
    };
  },
  actions: {
    async change(visit, sent) {
      // Not at commas, which an id may hold.
      const identities = sent
        .text("identities")
        .split("\n")
        .map((id) => id.trim())
        .filter(Boolean);
      const report = await visit.invoke("UpdateAccount", {
        username: usernameOf(visit),
        identities,
        ...profileIn(sent),
      });
      return { report, notice: "Saved." };
    },
    password: async (visit, sent) => ({
      report: await visit.invoke("UpdateAccount", { username: usernameOf(visit), password: passwordIn(sent) }),
      notice: "The password is set.",
    }),
    disable: async (visit) => ({
      report: await visit.invoke("UpdateAccount", { username: usernameOf(visit), disabled: true }),
      notice: "The account is disabled.",
    }),
    enable: async (visit) => ({
      report: await visit.invoke("UpdateAccount", { username: usernameOf(visit), disabled: false }),
      notice: "The account is enabled.",
    }),
    remove: async (visit) => ({
      report: await visit.invoke("RemoveAccount", { username: usernameOf(visit) }),
      notice: "The account is removed.",
      next: LIST,
    }),
  },
};

export const ACCOUNT_PAGES: readonly Page[] = [ACCOUNTS, ACCOUNT];
