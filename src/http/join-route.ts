import type { FastifyInstance } from "fastify";
import type { Site } from "../contracts/site.js";
import { VO_ROUTE } from "./paths.js";

/** Where an invitation's link leads. It is the same for every VO, so it tells no one which exist. */
export function addJoinRoute(app: FastifyInstance, site: Site): void {
  const text = `You are invited to a virtual organization. To join, run this with the whole link:

  guildhall invitations accept 'LINK' --server ${site.url} --token YOUR-SAML-TOKEN.xml

In place of --token, use --client-cert FILE, or run guildhall login first.
`;
  app.get(`${VO_ROUTE}/join`, (_request, reply) => reply.type("text/plain; charset=utf-8").send(text));
}
