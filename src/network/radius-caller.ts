import { hasSecret, type RadiusServerRow, radiusServersFact } from "../a4c/radius-servers.js";
import { GuildhallError } from "../errors.js";
import type { Decision } from "../manager/decision.js";
import { type Vo, voFact } from "../manager/vo.js";
import { Attributes } from "../radius/attributes.js";
import type { Facts } from "../store/facts.js";

export interface RadiusCall {
  readonly vo: string;
  readonly authorization: string | undefined;
  readonly address: string;
  readonly isProtected: boolean;
  /** Read only for a server that has shown its credential. */
  readonly body: () => Promise<string>;
}

export interface RadiusCaller {
  readonly vo: Vo;
  readonly server: RadiusServerRow;
  readonly attributes: Attributes;
}

export async function hasNetwork(facts: Facts, name: string): Promise<boolean> {
  const vo = await voFact(facts, name);
  return vo !== undefined && (await radiusServersFact(facts, vo.id)).length > 0;
}

/** By HTTP Basic, with the server's name and its secret. */
export async function admitRadiusServer(decision: Decision, call: RadiusCall): Promise<RadiusCaller> {
  const { facts } = decision;
  decision.note({ address: call.address });
  const vo = await voFact(facts, call.vo);
  if (vo) decision.voId = vo.id;
  if (!call.isProtected) throw new GuildhallError("token-unsupported", "A password is taken only over TLS.");
  const basic = Buffer.from(/^Basic +(\S+)$/i.exec(call.authorization ?? "")?.[1] ?? "", "base64").toString();
  const [, name, secret = ""] = /^([^:]*):(.*)$/s.exec(basic) ?? [];
  const server = vo && (await radiusServersFact(facts, vo.id)).find((each) => each.name === name);
  if (!vo || !server || !hasSecret(server, secret))
    throw new GuildhallError("token-invalid", "The RADIUS server's name or secret is wrong.");
  decision.note({ radiusServer: server.name });
  return { vo, server, attributes: new Attributes(await call.body()) };
}
