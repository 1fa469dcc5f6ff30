import type { GuildhallError } from "../errors.js";
import type { Delivery } from "../saml/bindings.js";
import { ASSETS } from "./assets.js";
import { actionButton } from "./forms.js";
import { type Content, type Html, html } from "./html.js";
import { navigationOf } from "./navigation.js";
import type { View } from "./page.js";
import type { Visit } from "./visit.js";
import { inPlainWords } from "./wording.js";

export interface Flash {
  readonly notice?: string;
  readonly warnings: readonly string[];
}

const MARK = html`<svg viewBox="0 0 24 24" width="24" height="24" aria-hidden="true">
  <path fill="currentColor" d="M12 2 2 9v13h7v-6a3 3 0 0 1 6 0v6h7V9z" />
</svg>`;

function sidebar(visit: Visit): Content {
  const groups = navigationOf(visit);
  if (groups.length === 0) return undefined;
  const paths = groups.flatMap(({ links }) => links.map(([, path]) => path));
  const current = paths
    .filter((path) => `${visit.path}/`.startsWith(`${path}/`))
    .sort()
    .at(-1);
  const lists = groups.map(
    ({ title, links }) =>
      html`<div>
        <p class="group">${title}</p>
        <ul>
          ${links.map(([label, path]) => html`<li><a href="${path}" ${path === current && html`aria-current="page"`}>${label}</a></li>`)}
        </ul>
      </div>`,
  );
  return html`<nav class="sidebar" aria-label="${visit.inVo?.vo ?? "Installation"}">
    ${visit.inVo && html`<p class="place">${visit.inVo.vo}</p>`}
    <div class="groups">${lists}</div>
  </nav>`;
}

function account(visit: Visit): Content {
  const { caller } = visit;
  if (!caller) return undefined;
  return html`<nav aria-label="Account">
    <a href="/">Your VOs</a>${caller.operator && html`<a href="/operator">Installation</a>`}
    <a href="/account" class="who">${caller.identity.id}</a
    >${actionButton(visit, "sign-out", "Sign out", { at: "/logout" })}
  </nav>`;
}

export function refusalNotice(error: GuildhallError, message = inPlainWords(error)): Html {
  const { code, details } = error;
  return html`<div class="notice bad" role="alert">
    <p>${details.line !== undefined && !/\bline \d/.test(message) && `Line ${details.line}: `}${message}</p>
    ${details.decisionId && html`<p class="muted">${code}, decision ${details.decisionId}</p>`}
  </div>`;
}

export function layout(visit: Visit, view: View, flash: Flash | undefined): string {
  const { title, lead, back, body, narrow } = view;
  const side = !narrow && sidebar(visit);
  const { text } = html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>
          ${visit.failure && "Error: "}${[title, visit.inVo?.vo !== title && visit.inVo?.vo, "Guildhall"].filter(Boolean).join(" · ")}
        </title>
        <link rel="icon" href="${ASSETS.icon.path}" />
        <link rel="stylesheet" href="${ASSETS.style.path}" />
        <script src="${ASSETS.script.path}" defer></script>
      </head>
      <body>
        <header>
          <a class="skip" href="#main">Skip to the content</a>
          <a class="brand" href="/">${MARK}Guildhall</a>${account(visit)}
        </header>
        <div class="frame ${narrow ? "narrow" : side && "with-sidebar"}">
          ${side}
          <main id="main" tabindex="-1">
            ${back && html`<a class="back" href="${back[1]}">${back[0]}</a>`}
            <h1>${title}</h1>
            ${lead && html`<p class="lead">${lead}</p>`}
            ${flash?.notice && html`<div class="notice good" role="status"><p>${flash.notice}</p></div>`}
            ${flash?.warnings.map((warning) => html`<div class="notice warn"><p>${warning}</p></div>`)}
            ${visit.failure && refusalNotice(visit.failure.error, visit.failure.worded)} ${body}
          </main>
        </div>
      </body>
    </html>`;
  // Pages write their paths from the root. No user's text can match here, since its quotes are escaped.
  const base = new URL(visit.installation.site.url).pathname.replace(/\/$/, "");
  return base ? text.replace(/\b(href|action|src)="\//g, (_all, name: string) => html`${name}="${base}/`.text) : text;
}

/** For a refusal that is shown under an application's address, from where the portal is another site. */
export function pageAbroad(portal: string, title: string, message: string, decisionId?: string): string {
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title} · Guildhall</title>
        <link rel="stylesheet" href="${portal}${ASSETS.style.path}" />
      </head>
      <body>
        <header><a class="brand" href="${portal}/">${MARK}Guildhall</a></header>
        <div class="frame narrow">
          <main>
            <h1>${title}</h1>
            <div class="notice bad" role="alert">
              <p>${message}</p>
              ${decisionId && html`<p class="muted">Decision ${decisionId}</p>`}
            </div>
            <p><a href="${portal}/">Go to your VOs</a></p>
          </main>
        </div>
      </body>
    </html>`.text;
}

/** Carries a SAML message to another site. With scripts it sends itself. */
export function carrier({ url, fields = {} }: Delivery, label = "Continue", automatic = true): Html {
  const hidden = Object.entries(fields).map(
    ([name, value]) => html`<input type="hidden" name="${name}" value="${value}" />`,
  );
  return html`<form method="post" action="${url}" ${automatic && "data-automatic"}>
    ${hidden}<button class="primary">${label}</button>
  </form>`;
}
