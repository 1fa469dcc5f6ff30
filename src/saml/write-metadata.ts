import { DS } from "../wss/algorithms.js";
import { certificateBody } from "../x509/certificate.js";
import { xml } from "../xml/write.js";
import { METADATA } from "./assertion.js";

const PROTOCOL = "urn:oasis:names:tc:SAML:2.0:protocol";

export interface PublishedEntity {
  readonly entityId: string;
  readonly certificates: readonly string[];
  /** The SOAP endpoint at which the entity can be reached. */
  readonly location: string;
}

/** Metadata for one of our own issuers. */
export function writeMetadata({ entityId, certificates, location }: PublishedEntity): string {
  const keys = certificates.map(
    (certificate) => xml`<md:KeyDescriptor use="signing">
      <ds:KeyInfo><ds:X509Data><ds:X509Certificate>${certificateBody(certificate)}</ds:X509Certificate></ds:X509Data></ds:KeyInfo>
    </md:KeyDescriptor>`,
  );
  return xml`<md:EntityDescriptor xmlns:md="${METADATA}" xmlns:ds="${DS}" entityID="${entityId}">
    <md:IDPSSODescriptor protocolSupportEnumeration="${PROTOCOL}">
      ${keys}
      <md:SingleSignOnService Binding="http://docs.oasis-open.org/ws-sx/ws-trust/200512" Location="${location}"/>
    </md:IDPSSODescriptor>
  </md:EntityDescriptor>`.text;
}
