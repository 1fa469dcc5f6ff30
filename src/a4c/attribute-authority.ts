import type { Site } from "../contracts/site.js";
import type { Limits } from "../limits.js";
import type { Assertion, Attributes, NameId } from "../saml/assertion.js";
import { SAML_SOAP_ACTION, writeAttributeQuery } from "../saml/attribute-query.js";
import { checkAudience, checkKnownConditions, checkTime } from "../saml/conditions.js";
import { readCiphertext } from "../saml/encrypted-assertion.js";
import { readAssertion } from "../saml/read-assertion.js";
import { contentOf, isAssertion, isEncrypted, isResponse, statusOf } from "../saml/response.js";
import { hasSignature, verifyAssertion, verifyOwnSignature } from "../saml/verify-assertion.js";
import { INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import { checkStrength } from "../wss/signature.js";
import { readCertificates, verificationKeys } from "../x509/certificate.js";
import { attribute, elementsOf, type XmlElement } from "../xml/tree.js";
import { AnswerCache } from "./answer-cache.js";
import { askHome, type Courier, homeUnreachable } from "./courier.js";
import type { Decrypter } from "./decrypter.js";
import type { Venue } from "./identity.js";
import type { KeyStore } from "./keys.js";
import type { AttributeAuthority, TrustedIssuer } from "./trust-store.js";

interface Question {
  readonly issuer: TrustedIssuer;
  readonly authority: AttributeAuthority;
  readonly subject: NameId;
  readonly names: readonly string[];
  readonly requester: string;
  readonly now: number;
}

/** Asks an issuer's attribute authority for what its token lacks. */
export class AttributeQueries {
  private readonly answers: AnswerCache<Attributes>;

  constructor(
    private readonly site: Site,
    private readonly keys: KeyStore,
    private readonly decrypter: Decrypter,
    private readonly courier: Courier,
    private readonly limits: Limits,
  ) {
    this.answers = new AnswerCache(limits.homeCacheMs);
  }

  /** The token's attributes, completed. They are still to be validated. */
  async complete(facts: Facts, issuer: TrustedIssuer, assertion: Assertion, { vo, now }: Venue): Promise<Attributes> {
    const { attributeAuthority: authority } = issuer;
    const { subject, attributes } = assertion;
    const names = issuer.queryAttributes.filter((name) => !attributes.has(name));
    if (!authority || !subject || names.length === 0) return attributes;
    // A VO asks in its own name. In the installation's, its manager could collect what was released to everyone.
    const requester = vo && issuer.voId !== INSTALLATION ? this.site.vo(vo.name) : this.site.url;
    const question = { issuer, authority, subject, names, requester, now };
    const answer = await this.answers.get(
      [issuer.voId, issuer.entityId, authority, issuer.legacy, subject, names],
      now,
      () => this.ask(facts, question).catch((error: unknown) => Promise.reject(homeUnreachable(error))),
    );
    return new Map([...attributes, ...[...answer].filter(([name]) => names.includes(name))]);
  }

  private async ask(facts: Facts, question: Question): Promise<Attributes> {
    const { issuer, authority, subject, requester, now } = question;
    const ring = await this.keys.ring(facts, issuer.voId, issuer.voId === INSTALLATION ? "a4c" : "outbound");
    const clientKey = ring.signing(now);
    const query = writeAttributeQuery({ ...question, destination: authority.location }, clientKey);
    const serverCertificates = authority.certificates.flatMap(readCertificates).map(String);
    const request = {
      url: authority.location,
      rules: issuer,
      learned: issuer.fromMetadata,
      serverCertificates,
      clientKey,
    };
    const { element } = await askHome(
      this.courier,
      facts,
      { ...request, action: SAML_SOAP_ACTION, headers: [], body: query.markup },
      this.limits,
    );

    if (!isResponse(element) || attribute(element, "InResponseTo") !== query.id)
      throw new Error("The answer is not a Response to our query.");
    const status = statusOf(element);
    if (status.includes("UnknownPrincipal") || (status[0] === "Success" && !elementsOf(element).some(isAssertion)))
      return new Map();
    const assertion = await this.verified(facts, element, question);
    if (assertion.issuer !== issuer.entityId || assertion.subject?.value !== subject.value) {
      throw new Error("The answer is from another issuer, or about another subject.");
    }
    checkTime(assertion, { now: Date.now(), skewMs: this.limits.clockSkewMs });
    checkKnownConditions(assertion);
    if (assertion.audienceRestrictions.length > 0) checkAudience(assertion, [requester]);
    return assertion.attributes;
  }

  private async verified(facts: Facts, response: XmlElement, { issuer, authority, now }: Question): Promise<Assertion> {
    const keys = verificationKeys(authority.certificates);
    let token = response;
    if (isEncrypted(contentOf(response))) {
      const outer = hasSignature(response) ? verifyOwnSignature(response, keys, this.limits) : undefined;
      const ciphertext = readCiphertext(contentOf(outer?.element ?? response));
      if (ciphertext.isCbc && !outer && !issuer.allowCbc)
        throw new Error("The answer uses CBC, which this issuer is not allowed.");
      token = (
        await this.decrypter
          .decrypt(facts, ciphertext, [issuer.voId], now)
          .catch(() => Promise.reject(new Error("The answer cannot be decrypted.")))
      ).element;
      if (outer && !hasSignature(token)) {
        checkStrength(outer.signer, issuer.legacy);
        return readAssertion(token);
      }
    }
    const { assertion, signer } = verifyAssertion(token, keys, this.limits);
    checkStrength(signer, issuer.legacy);
    return assertion;
  }
}
