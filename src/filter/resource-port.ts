// WS-ResourceProperties and WS-ResourceLifetime, for any kind of resource.
import { OPERATIONS } from "../contracts/index.js";
import { propertiesOf, type ResourceKind } from "../contracts/resources.js";
import type { Site } from "../contracts/site.js";
import { GuildhallError, quote } from "../errors.js";
import { BaseFault } from "../soap/base-faults.js";
import { GUILDHALL } from "../soap/namespaces.js";
import { complex, type Fields, readElement } from "../soap/schema.js";
import { readTermination, writeTime } from "../soap/termination.js";
import {
  changeFault,
  INVALID_MODIFICATION,
  readChanges,
  readName,
  type ResourceState,
  RL,
  RP,
  type Values,
  writeDocument,
  writeProperty,
} from "../soap/wsrf.js";
import { parseXml } from "../xml/parse.js";
import { elementsOf, is } from "../xml/tree.js";
import { xml } from "../xml/write.js";
import { runHandler, type StandardOperation, type StandardPort, type StandardRequest } from "./standard-call.js";

const RPW = "http://docs.oasis-open.org/wsrf/rpw-2";
const RLW = "http://docs.oasis-open.org/wsrf/rlw-2";
const MAX_ASKED = 64;
const UNABLE_TO_SET = new BaseFault(RL, "UnableToSetTerminationTimeFault");
const REJECTED = new BaseFault(RL, "TerminationTimeChangeRejectedFault");

/** The resource was found by then, so `not-found` is about a value. */
const isAboutValue = ({ code }: GuildhallError): boolean => code === "request-invalid" || code === "not-found";

/** The query of an address, held to the same types as the operation's own request. */
function readKey({ get }: ResourceKind, search: string): Values {
  const fields: Fields = Object.fromEntries(Object.entries(OPERATIONS[get].input).filter(([name]) => name !== "vo"));
  const parts = [...new URLSearchParams(search)].map(([name, value]) => {
    if (Object.hasOwn(fields, name)) return xml`<${name}>${value}</${name}>`;
    const known = Object.keys(fields).join(" and ");
    throw new GuildhallError("request-invalid", `The query of this address takes ${known}, not ${quote(name)}.`);
  });
  const { text } = xml`<key xmlns="${GUILDHALL}">${parts}</key>`;
  return readElement(complex("Key", fields), parseXml(text), text);
}

function operationsOf(name: string, kind: ResourceKind): StandardOperation[] {
  const { get, update, destroy, termination } = kind;
  const set = propertiesOf(name, kind);
  const stateOf = async ({ context, key }: StandardRequest): Promise<ResourceState> => {
    const values = await runHandler(context, get, key);
    const ends = termination === undefined ? undefined : (values[termination] as Date | undefined);
    return { values, now: new Date(context.decision.now), ends: ends ?? null };
  };
  const onProperties = (operation: string): Pick<StandardOperation, "namespace" | "name" | "portType"> => ({
    namespace: RP,
    name: operation,
    portType: `${RPW}/${operation}`,
  });
  return [
    {
      ...onProperties("GetResourceProperty"),
      as: get,
      run: async (request) => writeProperty(set, await stateOf(request), readName(set, request.element)),
    },
    {
      ...onProperties("GetMultipleResourceProperties"),
      as: get,
      async run(request) {
        const state = await stateOf(request);
        const asked = elementsOf(request.element);
        if (
          asked.length === 0 ||
          asked.length > MAX_ASKED ||
          !asked.every((each) => is(each, RP, "ResourceProperty"))
        ) {
          throw new GuildhallError(
            "request-invalid",
            `Give 1 to ${MAX_ASKED} ResourceProperty elements, and no other.`,
          );
        }
        return asked.map((each) => writeProperty(set, state, readName(set, each)));
      },
    },
    {
      ...onProperties("GetResourcePropertyDocument"),
      as: get,
      run: async (request) => writeDocument(set, await stateOf(request)),
    },
    {
      ...onProperties("SetResourceProperties"),
      as: update,
      failure: changeFault("SetResourcePropertyRequestFailedFault"),
      async run(request) {
        const { context, key, element, source } = request;
        const changes = await readChanges(set, (await stateOf(request)).values, element, source);
        await INVALID_MODIFICATION.naming(() => runHandler(context, update, { ...changes, ...key }), isAboutValue);
        return undefined;
      },
    },
    {
      namespace: RL,
      name: "Destroy",
      portType: `${RLW}/ImmediateResourceTermination`,
      as: destroy,
      failure: new BaseFault(RL, "ResourceNotDestroyedFault"),
      async run({ context, key }) {
        await runHandler(context, destroy, key);
        return undefined;
      },
    },
    {
      namespace: RL,
      name: "SetTerminationTime",
      portType: `${RLW}/ScheduledResourceTermination`,
      as: update,
      failure: UNABLE_TO_SET,
      async run(request) {
        const { context, key, element } = request;
        const { now } = await stateOf(request);
        if (termination === undefined) throw UNABLE_TO_SET.refusal(`A ${name} has no termination time. Use Destroy.`);
        const [asked, other] = elementsOf(element);
        if (
          !asked ||
          other ||
          !(is(asked, RL, "RequestedTerminationTime") || is(asked, RL, "RequestedLifetimeDuration"))
        )
          throw UNABLE_TO_SET.refusal("Give one RequestedTerminationTime or RequestedLifetimeDuration.");
        const ends = readTermination(asked, now.getTime());
        const types: Fields = OPERATIONS[update].input;
        if (!ends && !types[termination]?.nillable) throw REJECTED.refusal("This resource must have an end.");
        await REJECTED.naming(() => runHandler(context, update, { ...key, [termination]: ends }), isAboutValue);
        return [writeTime(RL, "NewTerminationTime", (await stateOf(request)).ends), writeTime(RL, "CurrentTime", now)];
      },
    },
  ];
}

/** Gives the port of the resource that an address names. `search` is its query, with the question mark. */
export function resourcePorts(
  site: Site,
  name: string,
  kind: ResourceKind,
): (vo: string, search: string) => StandardPort {
  const operations = operationsOf(name, kind);
  return (vo, search) => ({
    vo,
    address: new URL(`${site.vo(vo)}/resources/${name}${search}`).href,
    faultAction: "http://docs.oasis-open.org/wsrf/fault",
    operations,
    key: () => readKey(kind, search),
  });
}
