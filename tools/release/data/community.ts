// The VO that is recorded, with its people and what they were given.
import type { GuildhallClient } from "../../../src/client/index.js";
import { BOOKS_WSDL } from "../../../src/demo/books-wsdl.js";
import { Institution } from "../../../src/demo/institution.js";
import { certificateBody } from "../../../src/x509/certificate.js";
import { type Node, PUBLIC_URL } from "../lab.js";
import { PUBLIC_PASSWORD, PUBLIC_PROVIDER_LOGIN } from "./public-secrets.js";
import { STAND_IN_URL } from "./stand-ins.js";

export const vo = "greatplains";
export const SEARCH = `<Search xmlns="urn:example:books"><text>winter</text></Search>`;
export const SORT = `<Sort xmlns="urn:example:books"/>`;
/** For what may last as long as it likes, so that it stands whenever the record is read. */
export const FAR = new Date("2200-01-01T00:00:00Z");

export const inDays = (days: number): Date => new Date(Date.now() + days * 86_400_000);

export const policy = (content: string): string =>
  `<wsp:Policy xmlns:wsp="http://www.w3.org/ns/ws-policy" xmlns:vo="urn:guildhall:policy:1">${content}</wsp:Policy>`;

export function metadataOf({ entityId, key }: Institution): string {
  return `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="${entityId}" validUntil="${FAR.toISOString()}">
    <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
      <KeyDescriptor><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data>
        <X509Certificate>${certificateBody(key.certificate)}</X509Certificate>
      </X509Data></KeyInfo></KeyDescriptor>
      <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="${entityId}/sso"/>
    </IDPSSODescriptor>
  </EntityDescriptor>`;
}

export interface Community {
  readonly node: Node;
  readonly north: Institution;
  /** Has a local account, and is a researcher. */
  readonly ada: GuildhallClient;
  /** Someone from north.example. */
  as(user: string, inVo?: string): GuildhallClient;
}

export async function found(node: Node): Promise<Community> {
  const { operator } = node;
  const [north, east] = await Promise.all([Institution.found("north.example"), Institution.found("east.example")]);
  const person = (user: string): { id: string; issuer: string } => ({
    id: `${user}@${north.scope}`,
    issuer: north.entityId,
  });
  await operator.invoke("TrustIssuer", north.spec);
  await operator.invoke("CreateAccount", { username: "ada", password: PUBLIC_PASSWORD, name: "Ada Ñandú" });
  await operator.invoke("AttachPolicy", { at: "/", document: policy("") });
  await operator.invoke("ApplyVo", {
    vo,
    description: "Two universities,\\ one “library”",
    metadata: [{ name: "east", content: metadataOf(east) }],
    roles: [{ name: "external" }, { name: "researcher", inherits: ["external"] }, { name: "auditor" }],
    entitlementNamespace: "urn:mace:example.org",
    entitlements: [{ name: "read" }, { name: "write", implies: ["read"], issuers: [north.entityId] }],
    admissions: [{ attribute: "urn:example:affiliation", value: "staff", roles: ["external"] }],
    members: [
      {
        id: "ada",
        issuer: "local",
        roles: ["researcher"],
        groups: ["/physics"],
        entitlements: ["write"],
        expires: FAR,
      },
      { ...person("bo"), name: "Bo Öberg", email: "bo@north.example" },
      { ...person("max"), manager: true },
      { ...person("pat"), providers: ["library"] },
      { ...person("sam"), roles: ["auditor"], suspended: "On leave" },
      { ...person("eve"), roles: ["external"] },
    ],
    groups: [{ name: "/physics", description: "Physicists", managers: [person("max")] }],
    exclusions: [{ name: "duties", roles: ["researcher", "auditor"] }],
    roleAuthorities: [{ name: "east", certificates: [east.key.certificate], roles: [{ role: "external" }] }],
    allowedEndpoints: [undefined, "library"].map((provider) => ({
      url: `${STAND_IN_URL}/`,
      provider,
      networks: ["127.0.0.0/8"],
    })),
    services: [
      {
        name: "search",
        provider: "library",
        endpoint: `${STAND_IN_URL}/search`,
        wsdl: [{ location: "books.wsdl", content: BOOKS_WSDL }],
        credentials: { basic: PUBLIC_PROVIDER_LOGIN },
      },
    ],
    policies: [
      { at: "search", document: policy(`<vo:Role name="researcher"/>`) },
      { at: "search/Sort", document: policy(`<vo:Role name="researcher"/><vo:Quota calls="100" per="P1D"/>`) },
    ],
    applications: true,
  });
  await operator.invoke("AttachPolicy", {
    vo,
    at: "search",
    document: policy(`<vo:Role name="external"/>`),
    basedOn: 1,
    comment: "Open to guests",
  });
  const ada = node.client();
  await ada.login("ada", PUBLIC_PASSWORD);
  return { node, north, ada, as: (user, inVo = vo) => node.client(north.token(user, `${PUBLIC_URL}/vo/${inVo}`)) };
}

/** Bo's role rests on a delegation, so his calls are permitted only while the whole chain is read. */
export async function grant({ node, north, ada, as }: Community): Promise<void> {
  const people = { issuer: north.entityId, scopes: [north.scope] };
  await as("max").invoke("AddDelegation", {
    vo,
    member: "ada",
    issuer: "local",
    roles: ["external"],
    people,
    ends: FAR,
    depth: 1,
  });
  const { id } = await ada.invoke("AddGrant", {
    vo,
    member: "bo@north.example",
    kind: "role",
    name: "external",
    ends: FAR,
  });
  await node.operator.invoke("IssueAttributeCertificate", { vo, grant: id });
  await node.operator.invoke("CreateOperativeVo", {
    vo,
    name: "survey",
    ends: FAR,
    roles: [{ name: "lead" }],
    members: [{ id: "ada", issuer: "local", roles: ["lead"] }],
    services: [{ name: "search" }],
  });
}

export async function join({ node: { operator }, north, ada, as }: Community): Promise<void> {
  await operator.invoke("PublishUsagePolicy", { vo, text: "Be kind.\n\tCite the library.", days: 30 });
  for (const member of [ada, as("max"), as("pat")]) await member.invoke("AcceptUsagePolicy", { vo, version: 1 });
  const { id } = await as("kim").invoke("ApplyForMembership", { vo, message: "For my thesis", usagePolicy: 1 });
  await operator.invoke("NoteApplication", { vo, id, note: "Known to Ada" });
  await operator.invoke("ApproveApplication", { vo, id, roles: ["external"] });
  await as("lee").invoke("ApplyForMembership", { vo, name: "Lee", usagePolicy: 1 });
  await as("pat").invoke("BanMember", { vo, id: "kim@north.example", provider: "library", reason: "Scraping" });
  await ada.invoke("OfferLink", { vo, id: "ada@north.example", issuer: north.entityId });
  await as("ada").invoke("ConfirmLink", { vo, id: "ada", issuer: "local" });
  await as("pat").invoke("OfferLink", { vo, id: "patricia@north.example", issuer: north.entityId });
}
