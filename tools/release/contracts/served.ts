// What only a running server tells: its routes, its metrics and the schemas that it publishes.
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { FastifyInstance } from "fastify";
import { Institution } from "../../../src/demo/institution.js";
import { metadataOf } from "../data/community.js";
import type { Lab } from "../lab.js";
import { type Contracts, type Facts, partOf } from "./facts.js";
import { xsdFacts } from "./schema.js";

/** Adds the routes to `facts` as `app` gets them. A parameter's name and pattern are no part of a URL. */
export function noteRoutes(app: FastifyInstance, facts: Facts): void {
  app.addHook("onRoute", ({ method, url }) => {
    const path = url.replace(/:\w+(\(\^.*?\$\))?/g, "{}");
    if (path.startsWith("/assets/")) return;
    for (const each of [method].flat()) if (each !== "HEAD") facts[`${each} ${path}`] = {};
  });
}

/** Only our own: the others are prom-client's, and vary with the version of Node.js. */
export function metricFacts(exposition: string): Facts {
  const facts: Facts = {};
  for (const [, name = "", is] of exposition.matchAll(/^# TYPE (guildhall_\w+) (\w+)/gm)) {
    facts[name] = { is };
    for (const [labels] of exposition.matchAll(new RegExp(`^${name}(_bucket)?\\{.*`, "gm")))
      for (const [, label = ""] of labels.matchAll(/[{,](\w+)="/g)) facts[partOf(name, label)] = {};
  }
  return facts;
}

export async function servedFacts(lab: Lab): Promise<Contracts> {
  const routes: Facts = {};
  const onApp = (message: unknown): void => noteRoutes((message as { fastify: FastifyInstance }).fastify, routes);
  subscribe("fastify.initialization", onApp);
  const node = await lab.serve(await lab.newDatabase()).finally(() => unsubscribe("fastify.initialization", onApp));
  // The date of an expiry is shown only when there is one.
  await node.operator.invoke("TrustMetadata", {
    name: "east",
    content: metadataOf(await Institution.found("east.example")),
  });
  const get = async (path: string): Promise<string> => (await fetch(node.address + path)).text();
  const metrics = metricFacts(await get("/metrics"));
  const assertions = xsdFacts(await get("/policy.xsd"), "in");
  const notifications = xsdFacts(await get("/notification.xsd"), "out");
  await node.stop();
  return { routes, metrics, assertions, notifications };
}
