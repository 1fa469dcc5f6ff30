import { memberToken } from "../../manager/sign-in.js";
import { WSSE } from "../../soap/namespaces.js";
import { SOAP11 } from "../../soap/version.js";
import { form } from "../forms.js";
import { type Html, html } from "../html.js";
import { type Page, VO_PAGES } from "../page.js";
import { code, notice, section, when } from "../parts.js";
import { usableServices } from "./own-services.js";

/** In a quoted here-document the shell expands nothing, and a token is one line. */
function curl(url: string, token: string, operation: string): string {
  return `curl ${url} -H 'Content-Type: text/xml' --data-binary @- <<'END'
<soap:Envelope xmlns:soap="${SOAP11.namespace}">
  <soap:Header><wsse:Security xmlns:wsse="${WSSE}">${token}</wsse:Security></soap:Header>
  <soap:Body><${operation}/></soap:Body>
</soap:Envelope>
END`;
}

/** A token that wrapped would push the Body, which is the part to edit, out of sight. */
function unwrapped(text: string, label: string): Html {
  return html`<div class="unwrapped">${code(text, { copy: true, label })}</div>`;
}

export const TOKEN: Page = {
  path: `${VO_PAGES}/token`,
  async show(visit) {
    const wanted = visit.query("service");
    const names = (await usableServices(visit)).usable.flatMap(({ service, isOffered }) =>
      service.application || isOffered ? [] : service.name,
    );
    const choices = [...new Set([...names, ...(wanted ? [wanted] : [])])];
    return {
      title: "Get a token",
      lead: `A token lets a program call the services of ${visit.vo} as you. It ends when you sign out.`,
      body: html`<div class="card">
        ${form(visit, "issue", (f) => [
          choices.length > 0 && f.select("service", "Show an example for", choices, { value: wanted }),
          f.button("Get a token"),
        ])}
      </div>`,
    };
  },
  actions: {
    async issue(visit, sent) {
      const { installation, vo } = visit;
      const name = sent.optional("service");
      const service = name === undefined ? undefined : await visit.invoke("GetService", { vo, name });
      const { markup, expires } = await memberToken(installation, visit.browser, vo);
      const operation = service?.operations?.find((each) => /^\w+$/.test(each)) ?? "YourOperation";
      const command = `guildhall call ${service?.name ?? "SERVICE"} '<${operation}/>' --vo '${vo}' --server ${installation.site.url} --token token.xml`;
      return {
        title: "Your token",
        back: ["Get a token", visit.here],
        body: [
          notice(
            "warn",
            html`<p>Whoever has it can act as you in ${vo}, until you sign out or ${when(new Date(expires))}.</p>`,
          ),
          service &&
            section(
              `Call ${service.name}`,
              html`<p>
                Paste this into a shell, with your own request in the
                Body.${service.operations?.length ? html` Its <a href="${service.url}?wsdl">WSDL</a> describes the requests.` : undefined}
              </p>`,
              unwrapped(curl(service.url, markup.text, operation), "The curl command"),
            ),
          section(
            "The token alone",
            html`<p>
              A SOAP client sends it in <code>wsse:Security</code>. For the command, save it as <code>token.xml</code>.
            </p>`,
            unwrapped(markup.text, "The token"),
            unwrapped(command, "The guildhall command"),
          ),
        ],
      };
    },
  },
};
