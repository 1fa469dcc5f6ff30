import type { Reply } from "../agents/provider-reply.js";
import type { UserAgent } from "../agents/user-agent.js";
import { readAttributeCertificates } from "../contracts/headers.js";
import { asRefusal } from "../errors.js";
import { authorize } from "../manager/authorize.js";
import type { Installation } from "../manager/context.js";
import { notFound } from "../manager/permissions.js";
import { syncFromHome } from "../manager/profiles.js";
import { voFact } from "../manager/vo.js";
import { type Exchange, held, withDecisionId } from "./soap-filter.js";

export interface ServicePath {
  readonly vo: string;
  readonly service: string;
}

export async function protectedCall(
  installation: Installation,
  userAgent: UserAgent,
  exchange: Exchange,
  path: ServicePath,
): Promise<Reply> {
  const { site, decider, stages } = installation;
  const { service } = path;
  const endpoint = site.service(path.vo, service);
  const filtered = await held(exchange.filter(installation, endpoint, [site.url, site.vo(path.vo), endpoint]));

  const { decisionId, value } = await decider.settle(
    { kind: "call", action: "Call", target: service },
    async (decision) => {
      decision.note({ address: exchange.http.address });
      const vo = await voFact(decision.facts, path.vo);
      if (vo) decision.voId = vo.id;
      const request = filtered();
      if (!vo) throw notFound("VO", path.vo);
      const permit = await authorize(installation, decision, {
        vo,
        service,
        credential: request.credential,
        operation: request,
        attributeCertificates: readAttributeCertificates(request.envelope),
        address: exchange.http.address,
        body: { source: request.envelope.source, start: request.envelope.body.start },
      });
      return { permit, forward: await userAgent.prepare(decision, permit, request) };
    },
  );

  try {
    const { permit, forward } = value;
    const { vo, caller, participant } = permit;
    if (caller.home && "issuer" in participant && !participant.unlisted)
      await syncFromHome(installation, vo, caller, participant);
    if (installation.database.changing > 0) await stages.permit.enter();
    const reply = await forward();
    await stages.answer.enter();
    return withDecisionId(reply, decisionId);
  } catch (error) {
    throw asRefusal(error).with({ decisionId });
  }
}
