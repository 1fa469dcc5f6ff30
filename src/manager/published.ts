// What anyone may fetch. Undefined stands for "not found".
import { serviceFact } from "../registry/services.js";
import { writeMetadata } from "../saml/write-metadata.js";
import { republishWsdl } from "../soap/republish-wsdl.js";
import { INSTALLATION } from "../store/database.js";
import type { Installation } from "./context.js";
import { voFact } from "./vo.js";

export function installationMetadata({ decider, a4c, site }: Installation): Promise<string> {
  return decider.read(async (facts) => {
    const { certificates } = await a4c.keys.ring(facts, INSTALLATION, "a4c");
    return writeMetadata({ entityId: site.url, certificates, location: site.endpoint("a4c") });
  });
}

export function voMetadata({ decider, a4c, site }: Installation, name: string): Promise<string | undefined> {
  return decider.read(async (facts) => {
    const vo = await voFact(facts, name);
    if (!vo) return undefined;
    const { certificates } = await a4c.keys.ring(facts, vo.id, "outbound");
    return writeMetadata({ entityId: site.vo(name), certificates, location: site.endpoint("a4c") });
  });
}

// Keyed by the cached fact, so that anonymous requests cannot make us parse a large WSDL over and over.
const republished = new WeakMap<object, string | undefined>();

export function serviceWsdl(
  { decider, site }: Installation,
  voName: string,
  name: string,
  index: number,
): Promise<string | undefined> {
  return decider.read(async (facts) => {
    const vo = await voFact(facts, voName);
    const documents = (vo && (await serviceFact(facts, vo.id, name))?.wsdl) ?? [];
    const document = documents[index];
    if (!document) return undefined;
    if (!republished.has(document))
      republished.set(document, republishWsdl(documents, index, site.service(voName, name)));
    return republished.get(document);
  });
}
