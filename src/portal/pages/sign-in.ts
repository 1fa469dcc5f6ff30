import { searchInstitutions } from "../../a4c/metadata-store.js";
import {
  beginSignIn,
  finishSignIn,
  institutionNamed,
  type PendingSignIn,
  SIGN_IN_MS,
} from "../../federation/service-provider.js";
import { signInByLink, signInWithPassword } from "../../manager/sign-in.js";
import { readPosted } from "../../saml/bindings.js";
import type { MetadataEntity } from "../../saml/metadata.js";
import { printable } from "../../xml/write.js";
import { filters, foldedForm, form, type Fields } from "../forms.js";
import { type Content, type Html, html, pathOf } from "../html.js";
import type { Page } from "../page.js";
import { empty, muted, section } from "../parts.js";
import { localPath } from "../respond.js";
import type { Visit } from "../visit.js";

const SHOWN = 12;
const MAX_PENDING = 3;
const MAX_NEXT_LENGTH = 2500;
const REMEMBER_MS = 365 * 86_400_000;
const PENDING = "request";

function startPath(visit: Visit, { entityId }: MetadataEntity): string {
  return pathOf("/login/start", { at: entityId, next: visit.query("next"), again: visit.query("again") });
}

function institutionLink(visit: Visit, entity: MetadataEntity): Html {
  const { displayName, entityId, identityProvider, signOn } = entity;
  const domain = identityProvider?.scopes[0] ?? URL.parse(signOn?.location ?? "")?.host;
  return html`<li><a href="${startPath(visit, entity)}">${displayName ?? entityId} ${muted(domain)}</a></li>`;
}

async function institutions(visit: Visit): Promise<Content> {
  const { installation, cookies } = visit;
  const search = visit.query("search");
  const found = await searchInstitutions(
    installation.database.management,
    printable(search ?? "").slice(0, 200),
    SHOWN + 1,
  );
  if (found.length === 0 && !search) return undefined;
  const last = search ? undefined : await institutionNamed(installation, cookies.get("home"));
  const isMany = found.length > SHOWN;
  const list = html`<ul class="options">
    ${found.slice(0, SHOWN).map((entity) => institutionLink(visit, entity))}
  </ul>`;
  return section(
    "Where are you from?",
    last &&
      html`<p>
        <a class="button primary" href="${startPath(visit, last)}"
          >Continue with ${last.displayName ?? last.entityId}</a
        >
      </p>`,
    filters(visit, (f) => [
      f.hidden("next", visit.query("next")),
      f.hidden("again", visit.query("again")),
      f.text("search", last ? "Another institution" : "Your institution", { type: "search" }),
    ]),
    found.length === 0 && empty("No institution matches.", "Try fewer words, its name in English, or its domain."),
    found.length > 0 && (search || !isMany) && list,
    isMany &&
      html`<p>
        ${muted(search ? "There are more. Add a word to narrow the search." : "Search by name or by domain.")}
      </p>`,
  );
}

const passwordFields = (f: Fields): Content => [
  f.text("username", "User name", { required: true, autocomplete: "username" }),
  f.password("password", "Password", { required: true, autocomplete: "current-password" }),
  f.button("Sign in"),
];

const LOGIN: Page = {
  path: "/login",
  open: true,
  async show(visit) {
    if (visit.caller && !visit.query("again")) return { next: visit.query("next") ?? "/" };
    const homes = await institutions(visit);
    return {
      title: "Sign in",
      lead: visit.query("again")
        ? "The application asks you to sign in afresh."
        : homes && "Use the account that your institution gave you.",
      narrow: true,
      body: homes
        ? [homes, foldedForm(visit, "Sign in with a Guildhall account", "password", passwordFields)]
        : section("Your Guildhall account", form(visit, "password", passwordFields)),
    };
  },
  actions: {
    async password(visit, sent) {
      const token = { username: printable(sent.text("username")).slice(0, 256), password: sent.exact("password") };
      await visit.startSession(await signInWithPassword(visit.installation, token, visit.address));
      return { next: visit.query("next") ?? "/" };
    },
  },
};

const START: Page = {
  path: "/login/start",
  open: true,
  async show(visit) {
    const { installation, cookies } = visit;
    // Or a link could sign its reader in as someone else, through an institution that answers without asking.
    if (visit.isSent) return { next: pathOf("/login", { next: visit.query("next"), again: visit.query("again") }) };
    const { pending, delivery } = await beginSignIn(
      installation,
      printable(visit.query("at") ?? ""),
      !!visit.query("again"),
    );
    const [expires, next] = [Date.now() + SIGN_IN_MS, localPath(visit.query("next"))];
    for (const old of cookies.named(PENDING).slice(0, 1 - MAX_PENDING)) cookies.clear(old);
    const ticket = installation.tickets.write(
      PENDING,
      // The answer comes without the session's cookie.
      { ...pending, replaces: visit.sessionId, next: next.length > MAX_NEXT_LENGTH ? "/" : next },
      expires,
    );
    cookies.set(PENDING + pending.id, ticket, { expires, crossSite: true });
    return delivery;
  },
};

const CONSUMER: Page = {
  path: "/saml/acs",
  open: true,
  show: () => ({ next: "/login" }),
  async receive(visit, { fields }) {
    const { installation, cookies } = visit;
    const message = readPosted(fields, installation.limits);
    const cookie = PENDING + message.relayState;
    const pending = installation.tickets.read<PendingSignIn & { next: string; replaces?: string }>(
      PENDING,
      cookies.get(cookie),
    );
    await visit.startSession(await finishSignIn(installation, message, pending, visit.address), pending?.replaces);
    cookies.clear(cookie);
    cookies.set("home", pending?.entityId ?? "", { expires: Date.now() + REMEMBER_MS });
    return { next: pending?.next };
  },
};

const LINK: Page = {
  path: "/login/link",
  open: true,
  // A button, so that a program that only looks at links does not use this one up.
  show: (visit) => ({
    title: "Sign in as the operator",
    lead: html`This link works once. The command <code>guildhall portal</code> prints a new one.`,
    narrow: true,
    body: html`<div data-code>
      ${form(visit, "link", (f) => [f.text("code", "The whole link", { required: true }), f.button("Sign in")])}
    </div>`,
  }),
  actions: {
    async link(visit, sent) {
      await visit.startSession(
        await signInByLink(visit.installation, sent.text("code").replace(/^.*#/, ""), visit.address),
      );
      return { next: "/operator" };
    },
  },
};

export const SIGN_IN_PAGES = [LOGIN, START, CONSUMER, LINK];
