// WS-BaseNotification's NotificationProducer and SubscriptionManager.
import type { Result } from "../contracts/index.js";
import type { Site } from "../contracts/site.js";
import { MAX_SUBSCRIPTION_MS, NOTIFICATION, TOPICS } from "../contracts/subscriptions.js";
import { Uri } from "../contracts/types.js";
import { subscriptionAddress } from "../manager/delivery.js";
import { BaseFault } from "../soap/base-faults.js";
import { readElement } from "../soap/schema.js";
import { readTermination, writeTime } from "../soap/termination.js";
import { SOAP12 } from "../soap/version.js";
import { readSubscribe, writeReference, WSN_ACTIONS, WSNT } from "../soap/wsn.js";
import type { Values } from "../soap/wsrf.js";
import { strictReader } from "../xml/strict.js";
import type { XmlElement } from "../xml/tree.js";
import { xml } from "../xml/write.js";
import { runHandler, type StandardOperation, type StandardPort, type StandardRequest } from "./standard-call.js";

const { required } = strictReader("request-invalid");

/** Runs an operation that takes `expires`, and answers a bad time with the fault `faultName`, which has the bounds. */
async function withExpiry(
  { context, key }: StandardRequest,
  operation: "AddSubscription" | "RenewSubscription",
  input: Values,
  termination: XmlElement | undefined,
  faultName: string,
): Promise<Result<typeof operation>> {
  const { now } = context.decision;
  const fault = new BaseFault(WSNT, faultName, [
    writeTime(WSNT, "MinimumTime", new Date(now)),
    writeTime(WSNT, "MaximumTime", new Date(now + MAX_SUBSCRIPTION_MS)),
  ]);
  const expires = await fault.naming(
    () => termination && readTermination(termination, now),
    () => true,
  );
  if (expires === null) throw fault.refusal("A subscription must end, and within a year.");
  const result = await fault.naming(
    () => runHandler(context, operation, { ...input, ...key, expires }),
    ({ details }) => details.field === "expires",
  );
  return result as Result<typeof operation>;
}

const SUBSCRIBE: StandardOperation = {
  namespace: WSNT,
  name: "Subscribe",
  portType: `${WSN_ACTIONS}/NotificationProducer`,
  as: "AddSubscription",
  failure: new BaseFault(WSNT, "SubscribeCreationFailedFault"),
  async run(request) {
    const { context, element, source, version } = request;
    const asked = readSubscribe(element, source, { namespace: NOTIFICATION, names: TOPICS });
    const input = {
      consumer: readElement(Uri, asked.consumer, source, { field: "Address" }),
      topics: asked.topic && [asked.topic],
      referenceParameters: asked.referenceParameters,
      soap12: version === SOAP12,
    };
    const fault = "UnacceptableInitialTerminationTimeFault";
    const { id, expires, certificates } = await withExpiry(request, "AddSubscription", input, asked.termination, fault);
    return [
      writeReference("SubscriptionReference", subscriptionAddress(context.site, context.vo.name, id)),
      writeTime(WSNT, "CurrentTime", new Date(context.decision.now)),
      writeTime(WSNT, "TerminationTime", expires),
      certificates.map((pem) => xml`<gh:certificate xmlns:gh="${NOTIFICATION}">${pem}</gh:certificate>`),
    ];
  },
};

const RENEW: StandardOperation = {
  namespace: WSNT,
  name: "Renew",
  portType: `${WSN_ACTIONS}/SubscriptionManager`,
  as: "RenewSubscription",
  async run(request) {
    const asked = required(request.element, WSNT, "TerminationTime");
    const { expires } = await withExpiry(request, "RenewSubscription", {}, asked, "UnacceptableTerminationTimeFault");
    const now = new Date(request.context.decision.now);
    return [writeTime(WSNT, "TerminationTime", expires), writeTime(WSNT, "CurrentTime", now)];
  },
};

const UNSUBSCRIBE: StandardOperation = {
  namespace: WSNT,
  name: "Unsubscribe",
  portType: `${WSN_ACTIONS}/SubscriptionManager`,
  as: "RemoveSubscription",
  failure: new BaseFault(WSNT, "UnableToDestroySubscriptionFault"),
  async run({ context, key }) {
    await runHandler(context, "RemoveSubscription", key);
    return undefined;
  },
};

/** The VO's producer or, with an id, the manager of that subscription. */
export function subscriptionPort(site: Site, vo: string, id: string | undefined): StandardPort {
  return {
    vo,
    address: subscriptionAddress(site, vo, id),
    faultAction: "http://docs.oasis-open.org/wsn/fault",
    operations: id === undefined ? [SUBSCRIBE] : [RENEW, UNSUBSCRIBE],
    key: () => ({ id }),
  };
}
