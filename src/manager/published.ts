// What anyone may fetch. Undefined stands for "not found".
import type { AttachedPolicy } from "../policy/decide.js";
import { attachedPolicies } from "../policy/effective.js";
import { securityPart } from "../policy/published.js";
import { type PublishedEntity, writeMetadata } from "../saml/write-metadata.js";
import { republishWsdl } from "../soap/republish-wsdl.js";
import { INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import { securityPolicy } from "../wss/security-policy.js";
import { policiesOnPath, reachedService } from "./call-path.js";
import type { Installation } from "./context.js";
import { voFact } from "./vo.js";

type Roles = Pick<PublishedEntity, "entityId" | "displayName" | "signIn" | "authority">;

async function metadataOf({ a4c, site }: Installation, facts: Facts, voId: string, roles: Roles): Promise<string> {
  const now = Date.now();
  const signing = await a4c.keys.ring(facts, voId, voId === INSTALLATION ? "a4c" : "outbound");
  const encryption = await a4c.keys.ring(facts, voId, "encryption");
  return writeMetadata({
    ...roles,
    signing: signing.valid(now).map(({ certificate }) => certificate),
    replying: (await a4c.keys.ring(facts, voId, "reply")).valid(now).map(({ certificate }) => certificate),
    encryption: encryption.signing(now).certificate,
    location: site.endpoint("a4c"),
  });
}

export function installationMetadata(installation: Installation): Promise<string> {
  const { site, decider } = installation;
  const signIn = { acs: site.saml("acs"), logout: site.saml("logout") };
  const displayName = `Guildhall at ${new URL(site.url).host}`;
  return decider.read((facts) =>
    metadataOf(installation, facts, INSTALLATION, { entityId: site.url, displayName, signIn }),
  );
}

export function voMetadata(installation: Installation, name: string): Promise<string | undefined> {
  return installation.decider.read(async (facts) => {
    const vo = await voFact(facts, name);
    if (!vo) return undefined;
    const { site } = installation;
    const authority = vo.base
      ? undefined
      : {
          sso: site.saml("sso", name),
          attributes: site.saml("attributes", name),
          decisions: site.saml("decisions", name),
        };
    return metadataOf(installation, facts, (vo.base ?? vo).id, {
      entityId: site.vo(name),
      displayName: name,
      authority,
    });
  });
}

interface Republished {
  readonly policies: readonly AttachedPolicy[];
  readonly text: string | undefined;
}

// Keyed by the cached fact, so that anonymous requests cannot make us parse a large WSDL over and over.
const republished = new WeakMap<object, Map<string, Republished>>();

export function serviceWsdl(
  { decider, site }: Installation,
  voName: string,
  name: string,
  index: number,
): Promise<string | undefined> {
  return decider.read(async (facts) => {
    const vo = await voFact(facts, voName);
    const service = vo && (await reachedService(facts, vo, name));
    const document = service?.wsdl[index];
    if (!service || !document) return undefined;
    const { policies } = await policiesOnPath(attachedPolicies(facts), vo, service, "");
    const byVo = republished.get(document) ?? new Map<string, Republished>();
    const known = byVo.get(vo.id);
    if (known?.policies.length === policies.length && policies.every((each, at) => each === known.policies[at]))
      return known.text;
    const policy = securityPolicy(
      site.isTls,
      policies.flatMap((each) => securityPart(each.document) ?? []),
    );
    const text = republishWsdl(service.wsdl, index, site.service(voName, name), policy);
    republished.set(document, byVo.set(vo.id, { policies, text }));
    return text;
  });
}
