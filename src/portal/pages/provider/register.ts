import type { ServiceSpec } from "../../../contracts/types.js";
import { GuildhallError } from "../../../errors.js";
import { type Fields, form } from "../../forms.js";
import { found } from "../../found.js";
import { type Content, html } from "../../html.js";
import { uploadedMetadata } from "../../metadata-upload.js";
import { type Page, VO_PAGES } from "../../page.js";
import { mistake, type Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { profileFields, profileIn, wsdlFields } from "./service-fields.js";
import { allowList } from "./services.js";
import { uploadedWsdl } from "./uploaded-wsdl.js";

interface Kind {
  readonly page: string;
  readonly title: string;
  readonly lead: string;
  fields(f: Fields, visit: Visit): Content;
  read(visit: Visit, sent: Submission): Partial<ServiceSpec> | Promise<Partial<ServiceSpec>>;
}

const SOAP: Kind = {
  page: "soap",
  title: "Register a SOAP service",
  lead: "Members call it at Guildhall, which passes on only the calls that its policies permit.",
  fields: (f, { caller }) => [
    wsdlFields(f, "It names the operations. Without one, they are told apart by the Body's element."),
    f.text("endpoint", "Endpoint", {
      type: "url",
      hint: `Where it listens.${caller?.operator ? "" : " If empty, the address in the WSDL."}`,
    }),
  ],
  async read(visit, sent) {
    return { wsdl: await uploadedWsdl(visit, sent), endpoint: sent.optional("endpoint") };
  },
};

const APPLICATION: Kind = {
  page: "application",
  title: "Register a web application",
  lead: "Members open it in a browser, and the same policies decide who gets in.",
  fields: (f) => [
    f.text("endpoint", "Address", { type: "url", required: true, hint: "Where a browser opens it." }),
    f.select("protection", "How it is protected", [
      ["saml", "By its own SAML service provider"],
      ["guard", "By the Guard, behind nginx"],
    ]),
    f.file("samlMetadata", "Its SAML metadata", { hint: "Not needed behind the Guard." }),
  ],
  read(_visit, sent) {
    const [guarded, samlMetadata] = [sent.exact("protection") === "guard", uploadedMetadata(sent, "samlMetadata")];
    if (!guarded && !samlMetadata) throw mistake("samlMetadata", "Choose the application's SAML metadata.");
    return { endpoint: sent.optional("endpoint"), guarded, samlMetadata };
  },
};

function providerField({ membership, caller }: Visit, f: Fields): Content {
  if (caller?.operator) return f.text("provider", "Provider", { hint: "If empty, it belongs to the VO itself." });
  return f.select("provider", "Provider", [
    ...membership.providers,
    ...(membership.manager ? [["", "The VO itself"] as const] : []),
  ]);
}

function pageFor(kind: Kind): Page {
  return {
    path: `${VO_PAGES}/services/register/${kind.page}`,
    async show(visit) {
      const fields = form(visit, "register", (f) => [
        f.text("name", "Name", {
          required: true,
          hint: "Letters, digits, dots and hyphens. It becomes part of its address.",
        }),
        providerField(visit, f),
        kind.fields(f, visit),
        profileFields(f),
        f.button("Register"),
      ]);
      const body = [html`<div class="card">${fields}</div>`, await allowList(visit)];
      return { title: kind.title, lead: kind.lead, back: ["Services", visit.link("services")], body };
    },
    actions: {
      async register(visit, sent) {
        const service = { vo: visit.vo, name: sent.text("name") };
        // The operation would change the service that has this name.
        if (await found(visit.invoke("GetService", service)))
          throw new GuildhallError("conflict", `There is a service called ${service.name} already.`, { field: "name" });
        const settings = { provider: sent.optional("provider"), ...profileIn(sent), ...(await kind.read(visit, sent)) };
        const report = await visit.invoke("RegisterService", { ...service, ...settings });
        return { report, notice: "The service is registered.", next: visit.link(`services/${service.name}`) };
      },
    },
  };
}

export const REGISTER_PAGES: readonly Page[] = [pageFor(SOAP), pageFor(APPLICATION)];
