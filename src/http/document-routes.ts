import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { CONTRACTS } from "../contracts/index.js";
import { propertiesOf, RESOURCE_KINDS } from "../contracts/resources.js";
import { Changes, NOTIFICATION } from "../contracts/subscriptions.js";
import { wsdlOf } from "../contracts/wsdl.js";
import type { ServicePath } from "../filter/protected-call.js";
import type { Installation } from "../manager/context.js";
import { installationMetadata, serviceWsdl, voMetadata } from "../manager/published.js";
import { writeAssertionSchema } from "../policy/schema.js";
import { writePropertySchema, writeSchema } from "../soap/wsrf.js";
import { SERVICE_ROUTE, VO_ROUTE } from "./paths.js";

const XML = "text/xml; charset=utf-8";
const METADATA = "application/samlmetadata+xml; charset=utf-8";

function sendDocument(
  reply: FastifyReply,
  type: string,
  document: string | undefined,
  otherwise = "Not found.",
): FastifyReply {
  if (document === undefined) return reply.code(404).send(`${otherwise}\n`);
  // A provider's WSDL could carry a script, which a browser would run on our origin.
  return reply.type(type).header("content-security-policy", "default-src 'none'; sandbox").send(document);
}

/** 0 for `?wsdl` in any case, N for `?wsdl=N`. */
function wsdlIndex({ url }: FastifyRequest): number | undefined {
  const match = /[?&](?:single)?wsdl(?:=(\d*))?(?:&|$)/i.exec(url);
  return match ? Number(match[1] ?? 0) : undefined;
}

function postOnly(reply: FastifyReply): FastifyReply {
  return reply.code(405).header("allow", "POST").send("This is a SOAP endpoint. POST to it, or add ?wsdl.\n");
}

export function addDocumentRoutes(app: FastifyInstance, installation: Installation): void {
  for (const contract of CONTRACTS) {
    let wsdl: string | undefined;
    app.get(`/soap/${contract.name}`, (request, reply) =>
      wsdlIndex(request) === undefined
        ? postOnly(reply)
        : sendDocument(reply, XML, (wsdl ??= wsdlOf(contract, installation.site))),
    );
  }

  app.get<{ Params: ServicePath }>(SERVICE_ROUTE, async (request, reply) => {
    const index = wsdlIndex(request);
    if (index === undefined) return postOnly(reply);
    const wsdl = await serviceWsdl(installation, request.params.vo, request.params.service, index);
    return sendDocument(
      reply,
      XML,
      wsdl,
      "No such WSDL is registered for this service. Its provider adds one with: guildhall services register --wsdl",
    );
  });

  const schema = writeAssertionSchema();
  app.get("/policy.xsd", (_request, reply) => sendDocument(reply, XML, schema));

  const notification = writeSchema(NOTIFICATION, { Changes });
  app.get("/notification.xsd", (_request, reply) => sendDocument(reply, XML, notification));
  for (const [name, kind] of Object.entries(RESOURCE_KINDS)) {
    const properties = writePropertySchema(propertiesOf(name, kind));
    app.get(`/resources/${name}.xsd`, (_request, reply) => sendDocument(reply, XML, properties));
  }

  app.get("/saml/metadata", async (_request, reply) =>
    sendDocument(reply, METADATA, await installationMetadata(installation)),
  );

  app.get<{ Params: { vo: string } }>(`${VO_ROUTE}/saml/metadata`, async ({ params }, reply) =>
    sendDocument(reply, METADATA, await voMetadata(installation, params.vo), "There is no such VO."),
  );
}
