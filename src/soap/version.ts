export interface SoapVersion {
  readonly name: "1.1" | "1.2";
  readonly namespace: string;
  readonly mediaType: string;
  readonly actorAttribute: string;
  /** The actors that every final receiver plays. */
  readonly ownActors: readonly string[];
}

export const SOAP11: SoapVersion = {
  name: "1.1",
  namespace: "http://schemas.xmlsoap.org/soap/envelope/",
  mediaType: "text/xml",
  actorAttribute: "actor",
  ownActors: ["", "http://schemas.xmlsoap.org/soap/actor/next"],
};

export const SOAP12: SoapVersion = {
  name: "1.2",
  namespace: "http://www.w3.org/2003/05/soap-envelope",
  mediaType: "application/soap+xml",
  actorAttribute: "role",
  ownActors: [
    "",
    "http://www.w3.org/2003/05/soap-envelope/role/next",
    "http://www.w3.org/2003/05/soap-envelope/role/ultimateReceiver",
  ],
};

export function versionOfNamespace(uri: string): SoapVersion | undefined {
  return [SOAP11, SOAP12].find((version) => version.namespace === uri);
}

/** The best guess for a request whose envelope cannot be read. */
export function versionOfContentType(contentType: string | undefined): SoapVersion {
  return contentType?.toLowerCase().includes(SOAP12.mediaType) ? SOAP12 : SOAP11;
}
