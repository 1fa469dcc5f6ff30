// The endpoint for FreeRADIUS's rlm_rest, which reads 401 and 403 as a reject, and 5xx as a failure.
import type { FastifyInstance, FastifyRequest } from "fastify";
import { DECISION_HEADER } from "../contracts/headers.js";
import { asRefusal, type FaultCode, type FaultKind, FAULTS } from "../errors.js";
import type { Installation } from "../manager/context.js";
import type { Settled } from "../manager/decision.js";
import { networkAccounting } from "../network/accounting.js";
import { networkLogin } from "../network/login.js";
import { hasNetwork, type RadiusCall } from "../network/radius-caller.js";
import { ByteReader, tooLarge } from "../soap/byte-reader.js";
import { VO_ROUTE } from "./paths.js";
import type { Transports } from "./transport.js";

type Request = FastifyRequest<{ Params: { vo: string } }>;

/** A packet has 4,096 bytes, and JSON may write six for one. */
const MAX_BODY_BYTES = 65_536;
/** Sending these again cannot help, so they are acknowledged. Their audit record says what was wrong. */
const UNUSABLE_REPORTS: readonly FaultCode[] = ["not-found", "request-invalid"];

async function bodyOf({ raw }: Request): Promise<string> {
  const { bytes, ended } = await new ByteReader(raw).upTo(MAX_BODY_BYTES);
  if (!ended) throw tooLarge("The request", MAX_BODY_BYTES);
  return bytes.toString();
}

/** For a scope whose content type parser leaves the body unread. */
export function addRadiusRoutes(app: FastifyInstance, installation: Installation, transports: Transports): void {
  function route(
    section: string,
    serve: (installation: Installation, call: RadiusCall) => Promise<Settled<string | void>>,
  ): void {
    app.post(`${VO_ROUTE}/radius/${section}`, async (request: Request, reply) => {
      const { params, headers, raw } = request;
      if (!(await installation.decider.read((facts) => hasNetwork(facts, params.vo)))) return reply.callNotFound();
      let body: Promise<string> | undefined;
      const call = { vo: params.vo, authorization: headers.authorization, ...transports.of(raw) };
      reply.header("cache-control", "no-store");
      try {
        const { decisionId, value } = await serve(installation, { ...call, body: () => (body ??= bodyOf(request)) });
        reply.header(DECISION_HEADER, decisionId);
        return await (value ? reply.type("application/json").send(value) : reply.code(204).send());
      } catch (error) {
        const { code, message, details } = asRefusal(error);
        const { decisionId, privateReason: reason } = details;
        const isOurs = (FAULTS[code] as FaultKind).soap === "Receiver";
        if (isOurs) request.log.error({ decisionId, code, reason }, "A RADIUS request failed.");
        if (decisionId) reply.header(DECISION_HEADER, decisionId);
        if (!raw.complete) reply.header("connection", "close");
        if (section === "accounting" && UNUSABLE_REPORTS.includes(code)) return reply.code(204).send();
        // As text, of which rlm_rest makes no attributes.
        return reply
          .code(isOurs ? 503 : 403)
          .type("text/plain")
          .send(`${code}: ${message}\n`);
      }
    });
  }
  route("authenticate", networkLogin);
  route("accounting", networkAccounting);
}
