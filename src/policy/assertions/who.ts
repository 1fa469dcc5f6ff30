// Assertions about the caller.
import { attributeName } from "../../saml/attributes.js";
import { dnId } from "../../x509/dn.js";
import { type CallFacts, type Truth, UNSEEN } from "../facts.js";
import type { AssertionType } from "./assertion.js";
import { fixedDuration } from "./duration.js";

const ASK_MANAGER = "Ask a manager of the VO.";
const CLASSES = "urn:oasis:names:tc:SAML:2.0:ac:classes:";
const STRENGTHS = ["password", "key", "multi-factor"];

/** An authentication context that is not listed has no strength. */
const CONTEXTS = new Map(
  [
    [
      `${CLASSES}Password`,
      `${CLASSES}PasswordProtectedTransport`,
      `${CLASSES}Kerberos`,
      "urn:oasis:names:tc:SAML:1.0:am:password",
      "urn:federation:authentication:windows",
      "https://refeds.org/profile/sfa",
    ],
    [
      `${CLASSES}X509`,
      `${CLASSES}TLSClient`,
      `${CLASSES}SoftwarePKI`,
      `${CLASSES}Smartcard`,
      "urn:oasis:names:tc:SAML:1.0:am:X509-PKI",
      "urn:ietf:rfc:2246",
    ],
    [
      `${CLASSES}SmartcardPKI`,
      `${CLASSES}TimeSyncToken`,
      `${CLASSES}MobileTwoFactorContract`,
      "https://refeds.org/profile/mfa",
      "http://schemas.microsoft.com/claims/multipleauthn",
    ],
  ].flatMap((contexts, strength) => contexts.map((context) => [context, strength] as const)),
);

export const X509_CONTEXT = `${CLASSES}X509`;

/** `/physics/lab` and `physics/lab` are one group. */
export function groupName(text: string): string {
  return text
    .split("/")
    .map((part) => part.trim())
    .filter(Boolean)
    .join("/");
}

function holds(facts: CallFacts, kind: "roles" | "entitlements", name: string): Truth {
  if (facts[kind].has(name)) return true;
  if (facts.possible?.[kind].has(name)) return UNSEEN;
  return facts.withheld?.()[kind].has(name) ? undefined : false;
}

/** A disputed identity meets no demand for it, and still falls under a ban. */
function isCaller({ disputed }: CallFacts, fits: boolean): Truth {
  return fits && disputed ? undefined : fits;
}

export const Role: AssertionType = {
  summary: "The caller holds or inherits the role.",
  attributes: { name: "xs:token" },
  negatable: true,
  read(parameters) {
    const subject = parameters.required("name");
    return {
      subject,
      needs: `the role ${subject}`,
      remedy: ASK_MANAGER,
      test: (facts) => holds(facts, "roles", subject),
    };
  },
};

export const Group: AssertionType = {
  summary: "The caller is in the group, or in one below it.",
  attributes: { name: "xs:token" },
  negatable: true,
  read(parameters) {
    const subject = groupName(parameters.required("name"));
    return {
      subject,
      needs: `membership of the group ${subject}`,
      remedy: ASK_MANAGER,
      test: ({ groups }) => groups.has(subject),
    };
  },
};

export const Entitlement: AssertionType = {
  summary:
    "The caller has the entitlement, named by its URN or by what follows the VO's namespace, or one that implies it.",
  attributes: { name: "xs:token" },
  negatable: true,
  read(parameters) {
    const subject = parameters.required("name");
    return {
      subject,
      needs: `the entitlement ${subject}`,
      remedy: ASK_MANAGER,
      test: (facts) => holds(facts, "entitlements", subject),
    };
  },
};

export const Attribute: AssertionType = {
  summary: "One of the attribute's values equals value, or matches pattern as a whole.",
  attributes: { name: "xs:token", "value?": "xs:string", "pattern?": "xs:string" },
  negatable: true,
  read(parameters) {
    const name = attributeName(parameters.required("name"));
    const matcher = parameters.matcher();
    if (!matcher) throw parameters.refuse("needs a value or a pattern");
    return {
      needs: `a value of ${name} ${matcher.words}`,
      safely: `an accepted value of the attribute ${name}`,
      remedy: "Ask your institution which attributes it releases.",
      test({ attributes, effort }) {
        if (attributes === UNSEEN) return UNSEEN;
        const truths = attributes.get(name)?.map((value) => matcher.matches(value, effort));
        return truths?.includes(true) || (truths?.includes(undefined) === false ? false : undefined);
      },
    };
  },
};

export const Issuer: AssertionType = {
  summary: "The caller's identity is from this issuer.",
  attributes: { entityId: "xs:token" },
  negatable: true,
  read(parameters) {
    const subject = parameters.required("entityId");
    return {
      subject,
      needs: `an identity from ${subject}`,
      safely: "an identity from another institution",
      test: (facts) => isCaller(facts, facts.identity.issuer === subject),
    };
  },
};

export const Identity: AssertionType = {
  summary: "The caller has this id, at this issuer. Only a ban may leave the issuer out, and then holds for all.",
  attributes: { id: "xs:token", "issuer?": "xs:token" },
  negatable: true,
  read(parameters) {
    const [id, issuer] = [parameters.required("id"), parameters.text("issuer")];
    // Any issuer can give one of its people any id that has no scope.
    if (issuer === undefined && parameters.element.parent?.local !== "Not")
      throw parameters.refuse("lacks its issuer attribute");
    const spellings = [id, dnId(id)];
    return {
      subject: id,
      needs: `the identity ${id}${issuer === undefined ? "" : ` from ${issuer}`}`,
      safely: "an identity that it names",
      remedy: ASK_MANAGER,
      test: (facts) =>
        isCaller(
          facts,
          spellings.includes(facts.identity.id) && (issuer === undefined || facts.identity.issuer === issuer),
        ),
    };
  },
};

export const Authentication: AssertionType = {
  summary: "The caller logged in with at least this strength, in one of these contexts, and no longer ago than maxAge.",
  attributes: { "strength?": "xs:token", "contexts?": "xs:string", "maxAge?": "xs:duration" },
  negatable: false,
  read(parameters) {
    const rank = parameters.parsed("strength", `one of ${STRENGTHS.join(", ")}`, (text) =>
      STRENGTHS.includes(text) ? STRENGTHS.indexOf(text) : undefined,
    );
    const contexts = parameters.text("contexts")?.split(/\s+/);
    const maxAge = parameters.parsed("maxAge", "a duration such as PT15M or P1D", fixedDuration);
    const parts = [
      rank !== undefined && `of at least ${STRENGTHS[rank]} strength`,
      contexts && `by ${contexts.join(" or ")}`,
      maxAge !== undefined && `within the last ${parameters.text("maxAge")}`,
    ].filter(Boolean);
    if (parts.length === 0) throw parameters.refuse("needs a strength, contexts or a maxAge");
    return {
      needs: `a login ${parts.join(", ")}`,
      remedy: "Log in again, in that way.",
      test({ login, now }) {
        if (login === UNSEEN) return UNSEEN;
        const { contextClass = "", instant = -Infinity } = login;
        const isStrong = rank === undefined || (CONTEXTS.get(contextClass) ?? -1) >= rank;
        return isStrong && (contexts?.includes(contextClass) ?? true) && now - instant <= (maxAge ?? Infinity);
      },
    };
  },
};
