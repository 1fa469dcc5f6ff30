import type { VoDocument } from "../contracts/document.js";
import { LOCAL_ISSUER } from "../contracts/types.js";
import { VO_POLICY } from "../policy/assertions/assertion.js";
import { WSP } from "../soap/namespaces.js";
import { BOOKS_WSDL } from "./books-wsdl.js";
import type { Institution } from "./institution.js";

export const VO = "greatplains";
export const SERVICE = "search";
export const MANAGER = "mia";

export function needsRole(role: string): string {
  return `<wsp:Policy xmlns:wsp="${WSP}" xmlns:vo="${VO_POLICY}">\n  <vo:Role name="${role}"/>\n</wsp:Policy>`;
}

export function exampleVo(north: Institution, south: Institution, endpoint: string): VoDocument {
  return {
    vo: VO,
    description: "Two universities that share a library service",
    issuers: [north.spec, south.spec],
    roles: [{ name: "external" }, { name: "researcher", inherits: ["external"] }],
    members: [
      { id: `ada@${north.scope}`, issuer: north.entityId, name: "Ada", roles: ["researcher"] },
      { id: `bo@${south.scope}`, issuer: south.entityId, name: "Bo", roles: ["external"] },
      { id: MANAGER, issuer: LOCAL_ISSUER, name: "Mia", roles: ["researcher"], manager: true },
    ],
    services: [{ name: SERVICE, endpoint, wsdl: [{ location: "books.wsdl", content: BOOKS_WSDL }] }],
    policies: [
      { at: SERVICE, document: needsRole("external") },
      { at: `${SERVICE}/Sort`, document: needsRole("researcher") },
    ],
  };
}
