import { WSP, WSU } from "../soap/namespaces.js";
import type { BindingPolicy } from "../soap/write-wsdl.js";
import { type Content, type Markup, xml } from "../xml/write.js";

export const SP = "http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702";
const SECURITY_POLICY_ID = "GuildhallSecurity";

const nested = (content?: Content): Markup => xml`<wsp:Policy>${content}</wsp:Policy>`;

function token(name: string, profile: string): Markup {
  return xml`<sp:${name} sp:IncludeToken="${SP}/IncludeToken/AlwaysToRecipient">${nested(xml`<sp:${profile}/>`)}</sp:${name}>`;
}

/**
 * The ways in which a client can say who it is, as alternatives. `tls` is false only on loopback.
 * `further` is what a service's policies demand. If one names the token, it stands in place of the alternatives.
 */
export function securityPolicy(
  tls: boolean,
  further: readonly { markup: Markup; namesToken: boolean }[] = [],
): BindingPolicy {
  const suite = xml`<sp:AlgorithmSuite>${nested(xml`<sp:Basic256Sha256/>`)}</sp:AlgorithmSuite>
    <sp:Layout>${nested(xml`<sp:Lax/>`)}</sp:Layout>`;
  const transport = (https?: Markup): Markup => xml`<sp:TransportBinding>
    ${nested(xml`<sp:TransportToken>${nested(xml`<sp:HttpsToken>${nested(https)}</sp:HttpsToken>`)}</sp:TransportToken>${suite}`)}
  </sp:TransportBinding>`;
  const supporting = (content: Markup): Content => [
    tls ? transport() : undefined,
    xml`<sp:SupportingTokens>${nested(content)}</sp:SupportingTokens>`,
  ];
  const signed = xml`<sp:AsymmetricBinding>
    ${nested([
      xml`<sp:InitiatorSignatureToken>${nested(token("X509Token", "WssX509V3Token10"))}</sp:InitiatorSignatureToken>`,
      suite,
      xml`<sp:IncludeTimestamp/><sp:OnlySignEntireHeadersAndBody/>`,
    ])}
  </sp:AsymmetricBinding><sp:SignedParts><sp:Body/></sp:SignedParts>`;
  const alternatives = [
    supporting(token("SamlToken", "WssSamlV20Token11")),
    supporting(token("SamlToken", "WssSamlV11Token11")),
    supporting(token("UsernameToken", "WssUsernameToken10")),
    signed,
    ...(tls ? [transport(xml`<sp:RequireClientCertificate/>`)] : []),
  ];
  const choice = xml`<wsp:ExactlyOne>${alternatives.map((each) => xml`<wsp:All>${each}</wsp:All>`)}</wsp:ExactlyOne>`;
  const markup = xml`<wsp:Policy xmlns:wsp="${WSP}" xmlns:sp="${SP}" xmlns:wsu="${WSU}" wsu:Id="${SECURITY_POLICY_ID}">
    ${further.some(({ namesToken }) => namesToken) ? undefined : choice}${further.map((each) => each.markup)}
  </wsp:Policy>`;
  return { id: SECURITY_POLICY_ID, markup };
}
