import { NETWORK_NODE } from "../../src/contracts/network.js";
import { send } from "./http.js";
import { PASSWORD, type TestServer, unique } from "./server.js";
import { makeVo, policy, role } from "./vo.js";

export const RESEARCH_VLAN = `<wsp:ExactlyOne>
  <wsp:All>${role("researcher")}<vo:Vlan id="20"/><vo:SessionTime max="PT2H"/></wsp:All>
  <wsp:All>${role("external")}<vo:Vlan id="guests"/></wsp:All>
</wsp:ExactlyOne>`;

type Values = Record<string, string | number | string[] | undefined>;

/** As rlm_rest writes attributes: each byte is one character. */
export function restJson(values: Values) {
  const bytewise = (value: string | number) =>
    typeof value === "string" ? Buffer.from(value).toString("latin1") : value;
  const given = Object.entries(values).filter(([, value]) => value !== undefined);
  return JSON.stringify(
    Object.fromEntries(given.map(([name, value]) => [name, { type: "string", value: [value!].flat().map(bytewise) }])),
  );
}

/** The VO of `makeVo` with a RADIUS server, whose part the test plays. */
export async function makeNetwork(settings = {}, on?: TestServer) {
  const t = await makeVo(on);
  const { vo, operator, server } = t;
  await operator.invoke("AttachPolicy", { vo, at: NETWORK_NODE, document: policy(RESEARCH_VLAN) });
  const { secret } = await operator.invoke("RegisterRadiusServer", { vo, name: "campus", ...settings });

  async function post(section: string, values: Values | string, credential = `campus:${secret}`) {
    const reply = await send(
      `${server.address}/vo/${vo}/radius/${section}`,
      typeof values === "string" ? values : restJson(values),
      {
        "content-type": "application/json",
        authorization: `Basic ${Buffer.from(credential).toString("base64")}`,
      },
    );
    const answer: Record<string, { value: string[] }> = reply.status === 200 ? JSON.parse(reply.text) : {};
    const all = (name: string) => answer[`reply:${name}`]?.value ?? [];
    return {
      ...reply,
      code: reply.status! >= 400 ? reply.text.split(":")[0] : undefined,
      answer,
      all,
      one: (name: string) => all(name)[0],
    };
  }

  async function member(roles = ["researcher"], account = {}) {
    const username = unique("user");
    await operator.invoke("CreateAccount", { username, password: PASSWORD, ...account });
    await operator.invoke("AddMember", { vo, id: username, issuer: "local", roles });
    return username;
  }

  const login = (username: string, more: Values = {}) =>
    post("authenticate", {
      "User-Name": username,
      "User-Password": PASSWORD,
      "NAS-Identifier": "hall",
      "Calling-Station-Id": "02-00-00-00-00-01",
      ...more,
    });

  /** Gives the function that reports on one session. */
  const session =
    (accept: Awaited<ReturnType<typeof post>> | undefined, fixed: Values = {}) =>
    (status: string, more: Values = {}) =>
      post("accounting", {
        "Acct-Status-Type": status,
        "Acct-Session-Id": "1",
        "NAS-Identifier": "hall",
        "Calling-Station-Id": "0200.0000.0001",
        Class: accept?.one("Class"),
        ...fixed,
        ...more,
      });

  async function redeem(ticket: string | undefined) {
    const client = server.client();
    return { client, token: await client.redeemNetworkTicket(ticket ?? "") };
  }

  return { ...t, secret, post, member, login, session, redeem };
}
