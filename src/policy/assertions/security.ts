// The WS-SecurityPolicy assertions that can be enforced on a call. A nested policy is one more thing to meet.
import { quote } from "../../errors.js";
import { SP } from "../../wss/security-policy.js";
import { parseBoolean } from "../../xml/datatypes.js";
import { strictReader } from "../../xml/strict.js";
import { attribute, elementsOf, trimmedText, type XmlElement } from "../../xml/tree.js";
import { type SecurityFacts, UNSEEN } from "../facts.js";
import {
  all,
  type Expression,
  inPolicyNamespace,
  isPolicy,
  nestedPolicy,
  only,
  readExpression,
} from "../framework/expression.js";
import type { PolicyAssertion } from "./assertion.js";

const { refuse, requiredAttribute } = strictReader("policy-invalid");
const SP_2005 = "http://schemas.xmlsoap.org/ws/2005/07/securitypolicy";

type Demand = [needs: string, test: (facts: SecurityFacts) => boolean];

interface Rule {
  readonly demands?: readonly Demand[];
  /** The assertions that its nested policy may hold. */
  readonly nested?: Vocabulary;
}

type Vocabulary = Readonly<Record<string, Rule>>;

const demanding = (...demand: Demand): Rule => ({ demands: [demand] });
const each = (names: string, rule: Rule): Vocabulary =>
  Object.fromEntries(names.split(" ").map((name) => [name, rule]));
const isSaml = ({ token }: SecurityFacts): boolean => token.startsWith("saml");

const TLS: Demand = ["TLS", ({ tls }) => tls];
const SIGNED: Demand = ["a message signature over the Body", ({ signed }) => signed];
const CLIENT_CERTIFICATE: Demand = ["a TLS client certificate", ({ clientCertificate }) => clientCertificate];
const TOKEN_SIGNED: Demand = [
  "a token protected by TLS or by the message signature",
  ({ tls, tokenSigned }) => tls || tokenSigned,
];
const ENDORSED: Demand = ["proof of the token's key", ({ endorsed }) => endorsed];
// These ask that a way of naming keys be available. All are.
const KEY_NAMING = each("RequireKeyIdentifierReference RequireThumbprintReference RequireIssuerSerialReference", {});

const TOKENS: Vocabulary = {
  SamlToken: {
    demands: [["a SAML token", isSaml]],
    nested: {
      ...KEY_NAMING,
      ...each(
        "WssSamlV11Token10 WssSamlV11Token11",
        demanding("a SAML 1.1 token", ({ token }) => token === "saml-1.1"),
      ),
      WssSamlV20Token11: demanding("a SAML 2.0 token", ({ token }) => token === "saml-2.0"),
    },
  },
  UsernameToken: {
    demands: [["a UsernameToken", ({ token }) => token === "username"]],
    nested: each("WssUsernameToken10 WssUsernameToken11", {}),
  },
  X509Token: {
    demands: [["an X.509 certificate as the token", ({ token }) => token === "x509"]],
    nested: { ...KEY_NAMING, ...each("WssX509V3Token10 WssX509V3Token11", {}) },
  },
};

const SUITES = ["Basic128", "Basic192", "Basic256"];
const layout = (name: string): Rule =>
  demanding(`the ${name} layout of the security header`, ({ layouts }) => layouts.includes(name));

const BINDING: Vocabulary = {
  AlgorithmSuite: {
    nested: {
      ...each(SUITES.join(" "), {}),
      ...each(
        SUITES.map((suite) => `${suite}Sha256`).join(" "),
        demanding("a signature without SHA-1", ({ sha1 }) => !sha1),
      ),
    },
  },
  Layout: {
    nested: { Lax: {}, Strict: layout("Strict"), LaxTsFirst: layout("LaxTsFirst"), LaxTsLast: layout("LaxTsLast") },
  },
  IncludeTimestamp: demanding("a wsu:Timestamp", ({ timestamp }) => timestamp),
};

const supporting = (...demands: Demand[]): Rule => ({ demands, nested: TOKENS });
const CAPABILITIES = each("MustSupportRefKeyIdentifier MustSupportRefIssuerSerial MustSupportRefThumbprint", {});

const TOP: Vocabulary = {
  ...TOKENS,
  IncludeTimestamp: BINDING.IncludeTimestamp as Rule,
  TransportBinding: {
    demands: [TLS],
    nested: {
      ...BINDING,
      TransportToken: {
        nested: { HttpsToken: { nested: { RequireClientCertificate: { demands: [CLIENT_CERTIFICATE] } } } },
      },
    },
  },
  AsymmetricBinding: {
    demands: [SIGNED],
    nested: {
      ...BINDING,
      ...each("InitiatorToken InitiatorSignatureToken", supporting(ENDORSED)),
      OnlySignEntireHeadersAndBody: {},
      ProtectTokens: demanding("a message signature over the token", ({ tokenSigned }) => tokenSigned),
    },
  },
  SupportingTokens: supporting(),
  SignedSupportingTokens: supporting(TOKEN_SIGNED),
  EndorsingSupportingTokens: supporting(ENDORSED),
  SignedEndorsingSupportingTokens: supporting(TOKEN_SIGNED, ENDORSED),
  ...each("EncryptedSupportingTokens SignedEncryptedSupportingTokens", supporting(TLS)),
  SignedParts: { demands: [SIGNED] },
  ...each("Wss10 Wss11", { nested: CAPABILITIES }),
};

export function isSecurityAssertion({ uri }: XmlElement): boolean {
  return uri === SP || uri === SP_2005;
}

/** With no child, SignedParts is about the Body and all headers. */
function signedHeaders(parts: XmlElement): Demand[] {
  const children = elementsOf(parts);
  if (children.length === 0)
    return [["a signature over every header", ({ unsignedHeaders }) => unsignedHeaders.length === 0]];
  return children.flatMap((child): Demand[] => {
    if (!isSecurityAssertion(child) || !["Body", "Header"].includes(child.local))
      throw refuse(child, `${quote(child.name)} cannot be enforced.`);
    if (child.local === "Body") return [];
    const [namespace, name] = [`{${requiredAttribute(child, "Namespace")}}`, attribute(child, "Name")];
    const isMeant = (header: string): boolean =>
      name === undefined ? header.startsWith(namespace) : header === namespace + name;
    return [
      [
        `a signature over the header ${namespace}${name ?? "*"}`,
        ({ unsignedHeaders }) => !unsignedHeaders.some(isMeant),
      ],
    ];
  });
}

/** What its attributes and parameters add. Any that would be ignored is refused. */
function furtherDemands(element: XmlElement): Demand[] {
  const demands = element.attributes.flatMap((each): Demand[] => {
    if (
      inPolicyNamespace(each) ||
      each.local === "Id" ||
      (each.local === "IncludeToken" && /\/(Always|AlwaysToRecipient|Once)$/.test(each.value))
    )
      return [];
    const required =
      element.local === "HttpsToken" && each.name === "RequireClientCertificate" ? parseBoolean(each.value) : undefined;
    if (required === undefined)
      throw refuse(element, `${each.name}=${quote(each.value)} on ${element.name} cannot be enforced.`);
    return required ? [CLIENT_CERTIFICATE] : [];
  });
  if (trimmedText(element)) throw refuse(element, `${element.name} must hold no text.`);
  if (element.local === "SignedParts") return [...demands, ...signedHeaders(element)];
  const parameter = elementsOf(element).find((child) => !isPolicy(child));
  if (parameter) throw refuse(parameter, `${quote(parameter.name)} in ${element.name} cannot be enforced.`);
  return demands;
}

export function readSecurityAssertion(
  element: XmlElement,
  onReference: Parameters<typeof readExpression<PolicyAssertion>>[2],
  vocabulary = TOP,
): Expression<PolicyAssertion> {
  const rule =
    isSecurityAssertion(element) && Object.hasOwn(vocabulary, element.local) ? vocabulary[element.local] : undefined;
  if (!rule) {
    const known = Object.keys(vocabulary).join(", ") || "none";
    throw refuse(
      element,
      `The assertion ${quote(element.name)} cannot be enforced here. Those of WS-SecurityPolicy that can: ${known}.`,
    );
  }
  const own = [...(rule.demands ?? []), ...furtherDemands(element)].map(([needs, test]) =>
    only<PolicyAssertion>({
      kind: element.local,
      line: element.line,
      needs,
      remedy: "Set your client up as the service's WSDL says.",
      test: ({ security }) => (security === undefined || security === UNSEEN ? security : test(security)),
    }),
  );
  const policy = nestedPolicy(element);
  const nested =
    policy &&
    readExpression(policy, (inner) => readSecurityAssertion(inner, onReference, rule.nested ?? {}), onReference);
  return all(...own, ...(nested ? [nested] : []));
}
