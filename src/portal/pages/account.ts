import { LOCAL_ISSUER } from "../../contracts/types.js";
import { ownLogin } from "../../manager/sign-in.js";
import { actionButton, form } from "../forms.js";
import { type Content, html } from "../html.js";
import type { Page } from "../page.js";
import { badge, properties, section, table, tags, when } from "../parts.js";
import { mistake } from "../submission.js";
import type { Visit } from "../visit.js";

function passwordForm(visit: Visit): Content {
  return form(visit, "password", (f) => [
    f.password("oldPassword", "Current password", { required: true, autocomplete: "current-password" }),
    f.password("newPassword", "New password", {
      required: true,
      autocomplete: "new-password",
      hint: "Changing it signs you out everywhere.",
    }),
    f.password("again", "New password again", { required: true, autocomplete: "new-password" }),
    f.button("Change password"),
  ]);
}

export const ACCOUNT: Page = {
  path: "/account",
  async show(visit) {
    const { identity, account, attributes, session } = await ownLogin(visit.installation, visit.browser);
    const identities = table(
      account && account.identities.length > 1 ? account.identities : [],
      {
        Identity: (id) => id,
        "(Choice)": (id) =>
          id === identity.id ? badge("in use", "good") : actionButton(visit, "identity", "Act as this", { key: id }),
      },
      undefined,
    );
    return {
      title: "Your account",
      body: [
        section(
          "Signed in as",
          properties({
            Id: identity.id,
            From: identity.issuer === LOCAL_ISSUER ? "This Guildhall" : identity.issuer,
            "Signed in until": when(session && new Date(session.expires)),
          }),
        ),
        identities && section("Your identities", identities),
        attributes.size > 0 &&
          section(
            "Your attributes",
            html`<p class="muted">
              Policies can ask for these. A service gets only those that it has registered for.
            </p>`,
            table([...attributes], { Attribute: ([name]) => name, Values: ([, values]) => tags(values) }, undefined),
          ),
        account?.passwordHash && section("Password", passwordForm(visit)),
      ],
    };
  },
  actions: {
    async identity(visit, sent) {
      const { identity } = await ownLogin(visit.installation, { ...visit.browser, identity: sent.text("key") });
      visit.cookies.set("identity", identity.id);
      return { notice: `You now act as ${identity.id}.` };
    },
    async password(visit, sent) {
      const [oldPassword, newPassword] = [sent.exact("oldPassword"), sent.exact("newPassword")];
      if (newPassword !== sent.exact("again")) throw mistake("again", "The two new passwords differ.");
      await visit.invoke("ChangePassword", { oldPassword, newPassword });
      return { next: "/login", notice: "Your password is changed. Sign in with the new one." };
    },
  },
};
