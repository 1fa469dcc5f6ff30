import { rootCertificates } from "node:tls";
import type { Courier } from "../a4c/courier.js";
import { GuildhallError, quote } from "../errors.js";
import {
  type AllowEntry,
  entriesFor,
  isProtectedUrl,
  type Listener,
  mayConnect,
  parseEndpoint,
  portOf,
} from "../net/endpoint-rule.js";
import { guardedFetch } from "../net/fetch.js";
import { allowListFact } from "./allow-list.js";

export function notAllowed(url: string, field?: string): GuildhallError {
  return new GuildhallError(
    "endpoint-refused",
    `${quote(url)} is not on the allow-list. Ask the operator to run: guildhall endpoints allow`,
    { field },
  );
}

export function createCourier(listener: Listener): Courier {
  return async (
    facts,
    { url: location, rules, provider = null, learned, post, serverCertificates = [], clientKey, maxBytes, timeoutMs },
  ) => {
    const url = parseEndpoint(location, "url");
    if (post && !isProtectedUrl(url)) throw new Error(`${location} is not https.`);
    let entries: AllowEntry[] | undefined;
    if (!rules.setByOperator || learned) {
      entries = entriesFor(await allowListFact(facts, rules.voId), provider, location);
      // The operator trusts a federation to name its members' addresses, but not to name those of our own network.
      if (rules.setByOperator) entries.push({ provider: "", url: location, networks: [], publicOnly: true });
      if (entries.length === 0) throw notAllowed(location);
    }
    const authorities = rules.caCertificates.length > 0 ? rules.caCertificates : rootCertificates;
    const usesOwnList = rules.caCertificates.length + serverCertificates.length > 0;
    const tls = {
      ca: usesOwnList ? [...authorities, ...serverCertificates] : undefined,
      allowPartialTrustChain: usesOwnList,
      cert: clientKey?.certificate,
      key: clientKey?.privateKey.export({ type: "pkcs8", format: "pem" }).toString(),
    };
    return guardedFetch({
      url,
      post,
      tls,
      maxBytes,
      timeoutMs,
      allows: (address) => mayConnect(address, portOf(url), entries, listener),
    });
  };
}
