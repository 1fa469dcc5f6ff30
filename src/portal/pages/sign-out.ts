import { endSessions, signOutAtHome } from "../../federation/service-provider.js";
import { signOut } from "../../manager/sign-in.js";
import { type BoundMessage, type Delivery, readPosted, readRedirected } from "../../saml/bindings.js";
import { actionButton } from "../forms.js";
import { type Content, html } from "../html.js";
import { carrier } from "../layout.js";
import type { Outcome, Page, View } from "../page.js";
import { section } from "../parts.js";
import type { Visit } from "../visit.js";

const AT_HOME = "Sign out at your institution too";

function signedOut(more?: Content): View {
  return {
    title: "You are signed out",
    lead: "Your tokens from the portal have ended. An application that you signed on to may keep you signed in for up to an hour.",
    narrow: true,
    leaves: true,
    body: [more, html`<p><a href="/login">Sign in again</a></p>`],
  };
}

function offer(delivery: Delivery): Content {
  return section(
    "On a shared computer",
    html`<p>You are still signed in at your institution, so the next person could come back here as you.</p>`,
    delivery.fields
      ? carrier(delivery, AT_HOME, false)
      : html`<a class="button primary" href="${delivery.url}">${AT_HOME}</a>`,
  );
}

const LOGOUT: Page = {
  path: "/logout",
  open: true,
  show: (visit) =>
    visit.caller
      ? {
          title: "Sign out",
          narrow: true,
          body: actionButton(visit, "sign-out", "Sign out of Guildhall", { tone: "primary" }),
        }
      : signedOut(),
  actions: {
    async "sign-out"(visit) {
      const { installation, cookies } = visit;
      const session = cookies.get("session") ? await signOut(installation, visit.browser) : undefined;
      for (const name of ["session", "identity"]) cookies.clear(name);
      visit.caller = undefined;
      const delivery = session && (await signOutAtHome(installation, session));
      return signedOut(delivery && offer(delivery));
    },
  },
};

async function fromHome(visit: Visit, message: BoundMessage): Promise<Outcome> {
  // Our session ended before we asked, so the answer decides nothing.
  if (message.element.local === "LogoutResponse") return { next: "/logout" };
  return (await endSessions(visit.installation, message, visit.address)) ?? { next: "/logout" };
}

const SINGLE_LOGOUT: Page = {
  path: "/saml/logout",
  open: true,
  show: (visit) => fromHome(visit, readRedirected(visit.search, visit.installation.limits)),
  receive: (visit, { fields }) => fromHome(visit, readPosted(fields, visit.installation.limits)),
};

export const SIGN_OUT_PAGES = [LOGOUT, SINGLE_LOGOUT];
