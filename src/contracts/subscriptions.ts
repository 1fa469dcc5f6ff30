// Subscriptions as management operations. The WS-BaseNotification port runs these too.
import { complex, dateTime, enumeration, type Infer, integer, list, optional, string } from "../soap/schema.js";
import { Change, change, flag, page, PAGING, read, Report } from "./operation.js";
import { Identity, Label, Name, Uri } from "./types.js";

/** Of the topics, and of what a notification carries. */
export const NOTIFICATION = "urn:guildhall:notification:1";
export const TOPICS = ["membership", "policy", "violation"] as const;
export type Topic = (typeof TOPICS)[number];
export const MAX_SUBSCRIPTION_MS = 366 * 86_400_000;

const Topics = list("topic", enumeration("Topic", TOPICS));
const Certificates = list("certificate", string);

/** `sequence` counts a subscription's notifications from 1. `omitted` counts the changes that did not fit. */
export const Changes = complex("Changes", {
  vo: Name,
  sequence: integer(1),
  time: dateTime,
  changes: list("change", Change),
  omitted: integer(),
});

/** `certificates` are those of the keys that sign its notifications. */
const Subscription = complex("Subscription", {
  id: string,
  subscriber: Identity,
  provider: optional(Name),
  consumer: Uri,
  topics: Topics,
  expires: dateTime,
  sequence: integer(),
  lastDelivery: optional(dateTime),
  lastError: optional(string),
  certificates: Certificates,
});
export type Subscription = Infer<typeof Subscription>;

const SubscriptionReport = complex("SubscriptionReport", {
  ...Report.fields,
  id: string,
  expires: dateTime,
  certificates: Certificates,
});

export const SUBSCRIPTION_OPERATIONS = {
  AddSubscription: change(
    "provider",
    "Has changes of membership or policy, and violations of SLAs, sent to a consumer. Without `topics`, all that the caller may see.",
    {
      vo: Name,
      consumer: Uri,
      topics: optional(Topics),
      provider: optional(Name),
      expires: optional(dateTime),
      soap12: flag,
      caCertificates: optional(Certificates),
      referenceParameters: optional(list("referenceParameter", string)),
    },
    SubscriptionReport,
  ),
  RenewSubscription: change(
    "provider",
    "Sets when a subscription ends. Without `expires`, in 30 days.",
    { vo: Name, id: Label, expires: optional(dateTime) },
    SubscriptionReport,
  ),
  RemoveSubscription: change("provider", "Ends a subscription, with the notifications that still wait.", {
    vo: Name,
    id: Label,
  }),
  ListSubscriptions: read(
    "provider",
    "Lists the subscriptions, with how their last delivery went.",
    { vo: Name, ...PAGING },
    page("subscription", Subscription),
  ),
};
