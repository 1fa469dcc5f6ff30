// WSRF and WS-BaseNotification messages, against OASIS's schemas.
import { expect } from "chai";
import { filesIn } from "../support/cleanup.js";
import { eventually } from "../support/command.js";
import { SOAP11, SOAP12, WSA, WSU } from "../support/http.js";
import { dataPath, run, withData, withPeers } from "../support/outside.js";
import { ask, memberAt, NAMESPACES, request, startConsumer, subscribe, topic } from "../support/resources.js";
import { ADA, BO, makeVo, MAX, type TestVo } from "../support/vo.js";

const env = { ...process.env, XML_CATALOG_FILES: dataPath("schemas", "catalog.xml") };
const STANDARD = {
  [SOAP11]: "soap-1.1.xsd",
  [SOAP12]: "soap-1.2.xsd",
  [NAMESPACES.rp]: "rp-2.xsd",
  [NAMESPACES.rl]: "rl-2.xsd",
  [NAMESPACES.wsnt]: "b-2.xsd",
  "http://docs.oasis-open.org/wsrf/r-2": "r-2.xsd",
};
const OURS = {
  [NAMESPACES.m]: "resources/member.xsd",
  [NAMESPACES.s]: "resources/service.xsd",
  [NAMESPACES.n]: "notification.xsd",
};

withData("WS-Resources and notifications", "schemas", () =>
  withPeers("in xmllint and xmlsec1", ["xmllint", "xmlsec1"], () => {
    let t: TestVo;
    let schema: string;
    before(async () => {
      t = await makeVo();
      const imports = Object.entries(STANDARD).map(([uri, file]) => [uri, dataPath("schemas", file)]);
      for (const [uri, path] of Object.entries(OURS))
        imports.push([uri, filesIn({ xsd: await (await fetch(`${t.server.url}/${path}`)).text() })("xsd")]);
      const all = imports.map(([uri, file]) => `<import namespace="${uri}" schemaLocation="${file}"/>`).join("");
      schema = filesIn({ all: `<schema xmlns="http://www.w3.org/2001/XMLSchema">${all}</schema>` })("all");
    });

    /** The envelope, and by itself the element `name` in it, which an envelope's lax wildcard could skip. */
    async function expectValid(text: string, name: string) {
      const part = new RegExp(`<(\\w+:${name}) .*</\\1>`, "s").exec(text)?.[0];
      expect(part, text).to.be.a("string");
      const at = filesIn({ text, part: part! });
      const { stderr } = await run("xmllint", ["--nonet", "--noout", "--schema", schema, at("text"), at("part")], {
        env,
      });
      expect(stderr.match(/ validates$/gm), stderr).to.have.length(2);
    }

    it("validate every answer and fault of a resource", async () => {
      const ada = memberAt(ADA);
      const set = (property: string) => request("rp:SetResourceProperties", `<rp:Update>${property}</rp:Update>`);
      const ends = (content: string) => request("rl:SetTerminationTime", content);
      const inADay = ends("<rl:RequestedLifetimeDuration>P1D</rl:RequestedLifetimeDuration>");
      const document = request("rp:GetResourcePropertyDocument");
      const several = ["m:roles", "rl:TerminationTime"].map((n) => `<rp:ResourceProperty>${n}</rp:ResourceProperty>`);
      const cases: [string, string, string, string?][] = [
        [ada, request("rp:GetResourceProperty", "m:status"), "GetResourcePropertyResponse"],
        [ada, request("rp:GetMultipleResourceProperties", several.join("")), "GetMultipleResourcePropertiesResponse"],
        [ada, set("<m:name>Ada</m:name>"), "SetResourcePropertiesResponse"],
        [ada, ends('<rl:RequestedTerminationTime xsi:nil="true"/>'), "SetTerminationTimeResponse"],
        [ada, inADay, "SetTerminationTimeResponse"],
        [ada, document, "GetResourcePropertyDocumentResponse"],
        ["resources/service?name=search", document, "GetResourcePropertyDocumentResponse"],
        [memberAt(BO), request("rl:Destroy"), "DestroyResponse"],
        [memberAt(BO), document, "ResourceUnknownFault"],
        [ada, request("rp:GetResourceProperty", "m:shoeSize"), "InvalidResourcePropertyQNameFault"],
        [ada, set("<m:id>x</m:id>"), "UnableToModifyResourcePropertyFault"],
        [ada, set("<m:email>x</m:email>"), "InvalidModificationFault"],
        [
          ada,
          ends("<rl:RequestedTerminationTime>soon</rl:RequestedTerminationTime>"),
          "UnableToSetTerminationTimeFault",
        ],
        [ada, set("<m:name>A</m:name>"), "SetResourcePropertyRequestFailedFault", ADA],
        [ada, request("rl:Destroy"), "ResourceNotDestroyedFault", ADA],
        [ada, document, "BaseFault", ADA],
      ];
      for (const [index, [path, body, name, id = MAX]] of cases.entries())
        await expectValid((await ask(t, id, path, body, { version: index % 2 ? SOAP11 : SOAP12 })).text, name);
    });

    it("validate a subscription's messages, and verify a notification's signature", async () => {
      const consumer = await startConsumer(t);
      const { url } = consumer;
      const policies = (name: string) => `<wsnt:SubscriptionPolicy><${name}/></wsnt:SubscriptionPolicy>`;
      for (const [more, name] of [
        [topic("n:weather"), "TopicNotSupportedFault"],
        [topic("x:policy"), "InvalidTopicExpressionFault"],
        [topic("n:policy", "Full"), "TopicExpressionDialectUnknownFault"],
        ["<wsnt:Filter><wsnt:MessageContent/></wsnt:Filter>", "InvalidFilterFault"],
        [policies("wsnt:UseRaw"), "UnsupportedPolicyRequestFault"],
        [policies("n:Other"), "UnrecognizedPolicyRequestFault"],
        ["<wsnt:InitialTerminationTime>P2Y</wsnt:InitialTerminationTime>", "UnacceptableInitialTerminationTimeFault"],
        ["<wsnt:Other/>", "SubscribeCreationFailedFault"],
      ])
        await expectValid((await ask(t, MAX, "subscriptions", subscribe(url, more))).text, name!);

      const { text, subscription } = await ask(t, MAX, "subscriptions", subscribe(url, "", "<n:Box>7</n:Box>"));
      await expectValid(text, "SubscribeResponse");
      await t.operator.invoke("SuspendMember", { vo: t.vo, id: ADA });
      await eventually(() => consumer.calls.length > 0);
      const notify = consumer.last().text;
      for (const name of ["Notify", "Changes"]) await expectValid(notify, name);

      const certificate = /-----BEGIN.*END CERTIFICATE-----/
        .exec(text)![0]
        .replaceAll("&#10;", "\n")
        .replaceAll("&#13;", "");
      const parts = [`${SOAP11}:Body`, `${WSU}:Timestamp`, ...["To", "Action", "MessageID"].map((n) => `${WSA}:${n}`)];
      const verify = async (message: string) => {
        const at = filesIn({ certificate, message });
        const ids = parts.flatMap((part) => ["--id-attr:Id", part]);
        return (await run("xmlsec1", ["--verify", "--pubkey-cert-pem", at("certificate"), ...ids, at("message")]))
          .stderr;
      };
      expect(await verify(notify))
        .to.match(/^OK$/m)
        .and.include("5/5");
      expect(await verify(notify.replace(ADA, BO))).to.match(/^FAIL$/m);

      const renew = (time: string) => request("wsnt:Renew", `<wsnt:TerminationTime>${time}</wsnt:TerminationTime>`);
      for (const [body, name] of [
        [renew("P1M"), "RenewResponse"],
        [renew("P2Y"), "UnacceptableTerminationTimeFault"],
        [request("wsnt:Unsubscribe"), "UnsubscribeResponse"],
      ])
        await expectValid((await ask(t, MAX, subscription, body!)).text, name!);
    });
  }),
);
