// Sends one notification. Each try is a decision with a record, on the rights that the subscriber has by then.
import { accountFact } from "../a4c/accounts.js";
import type { Authenticated } from "../a4c/identity.js";
import { TrustStore, untrusted } from "../a4c/trust-store.js";
import type { Site } from "../contracts/site.js";
import { Changes, NOTIFICATION } from "../contracts/subscriptions.js";
import { LOCAL_ISSUER } from "../contracts/types.js";
import { type FaultKind, FAULTS, GuildhallError, messageOf } from "../errors.js";
import { entriesFor } from "../net/endpoint-rule.js";
import { writeEnvelope } from "../soap/envelope.js";
import { writeMessage } from "../soap/message.js";
import { WSA } from "../soap/namespaces.js";
import { writeElement } from "../soap/schema.js";
import { SOAP11, SOAP12, type SoapVersion } from "../soap/version.js";
import { NOTIFY_ACTION, referenceHeader, writeNotify } from "../soap/wsn.js";
import { INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import { type MessageKey, signMessage } from "../wss/sign-message.js";
import { printable, xml } from "../xml/write.js";
import { allowListFact } from "./allow-list.js";
import type { Installation } from "./context.js";
import { notAllowed } from "./courier.js";
import type { Decision } from "./decision.js";
import type { Notice } from "./notifications.js";
import { checkPermission, denied, notFound } from "./permissions.js";
import { type Subscriber, type SubscriptionRow, SUBSCRIPTIONS } from "./subscriptions.js";
import { voFact } from "./vo.js";

const TIMEOUT_MS = 10_000;
const MAX_ANSWER_BYTES = 2 ** 16;

/** The VO's NotificationProducer or, with an id, a subscription's manager. */
export function subscriptionAddress(site: Site, vo: string, id?: string): string {
  return `${site.vo(vo)}/subscriptions${id === undefined ? "" : `/${encodeURIComponent(id)}`}`;
}

/** The subscriber as they would be known if they called now. */
async function recognise({ facts, now }: Decision, voId: string, subscriber: Subscriber): Promise<Authenticated> {
  const { identity, linked, vouchedBy, accountId } = subscriber;
  const who = { identity, linked, vouchedBy, method: "subscription", attributes: new Map() };
  if (accountId === undefined) {
    const entries = await (await TrustStore.at(facts, voId)).named(identity.issuer, now);
    if (!entries.some((entry) => entry.voId === vouchedBy || entry.voId === INSTALLATION))
      throw untrusted(identity.issuer);
    return who;
  }
  const account = (await accountFact(facts, accountId))?.account;
  if (!account || account.disabled || !account.identities.includes(identity.id))
    throw denied("The subscriber's account is disabled, or no longer has this identity.");
  const others = account.identities.filter((id) => id !== identity.id).map((id) => ({ issuer: LOCAL_ISSUER, id }));
  return { ...who, account, linked: others };
}

async function permit(
  { a4c }: Installation,
  decision: Decision,
  { subscriber, provider, consumer, voId }: SubscriptionRow,
  notice: Notice,
): Promise<{ facts: Facts; key: MessageKey }> {
  const { facts, now } = decision;
  decision.voId = voId;
  decision.actor = subscriber.identity;
  decision.note({ consumer, topic: notice.topic, sequence: notice.sequence });
  const vo = await voFact(facts, notice.vo);
  if (vo?.id !== voId) throw notFound("VO", notice.vo);
  const who = await recognise(decision, voId, subscriber);
  const member = await checkPermission(decision, provider === null ? "manager" : "provider", who, { vo });
  if (provider !== null && !who.account?.operator && !member?.providers.includes(provider))
    throw denied(`The subscriber no longer acts for ${provider}.`);
  if (entriesFor(await allowListFact(facts, voId), provider, consumer).length === 0) throw notAllowed(consumer);
  return { facts, key: (await a4c.keys.ring(facts, voId, "notification")).signing(now) };
}

function envelopeOf(site: Site, version: SoapVersion, row: SubscriptionRow, notice: Notice): string {
  const addressing = { To: row.consumer, Action: NOTIFY_ACTION, MessageID: `urn:uuid:${notice.messageId}` };
  const headers = Object.entries(addressing).map(
    ([name, value]) => xml`<wsa:${name} xmlns:wsa="${WSA}">${value}</wsa:${name}>`,
  );
  const body = writeNotify({
    subscription: subscriptionAddress(site, notice.vo, row.id),
    producer: subscriptionAddress(site, notice.vo),
    topic: { uri: NOTIFICATION, local: notice.topic },
    message: writeElement(NOTIFICATION, "Changes", Changes, { ...notice, time: new Date(notice.time) }),
  });
  return writeEnvelope(version, [...headers, ...row.referenceParameters.map(referenceHeader)], body);
}

/** Throws if it should be tried again. A notification that the subscriber may no longer have is dropped. */
export async function deliver(installation: Installation, notice: Notice): Promise<void> {
  const { database, decider, courier, site, limits } = installation;
  const where = { voId: notice.voId, id: notice.subscription };
  const row = await database.management.findOneBy(SUBSCRIPTIONS, where);
  if (!row || row.expires.getTime() <= Date.now()) return;
  const note = (state: Partial<Pick<SubscriptionRow, "lastDelivery" | "lastError">>): Promise<unknown> =>
    database.management.update(SUBSCRIPTIONS, where, state);

  let permitted: Awaited<ReturnType<typeof permit>>;
  try {
    const subject = { kind: "read", action: "Notify", target: row.id } as const;
    permitted = (await decider.settle(subject, (decision) => permit(installation, decision, row, notice))).value;
  } catch (error) {
    const kind: FaultKind | undefined = error instanceof GuildhallError ? FAULTS[error.code] : undefined;
    if (!kind || kind.soap === "Receiver") throw error;
    // Why a member lost their standing is for the managers, who have the audit record.
    await note({ lastError: `Notification ${notice.sequence} was dropped: it is no longer permitted.` });
    return;
  }

  const { voId, provider, consumer, caCertificates } = row;
  const version = row.soap12 ? SOAP12 : SOAP11;
  const signed = await signMessage(envelopeOf(site, version, row, notice), permitted.key, limits);
  const { headers, body } = writeMessage(signed, version, { action: NOTIFY_ACTION });
  try {
    const { status } = await courier(permitted.facts, {
      url: consumer,
      rules: { voId, setByOperator: false, caCertificates },
      provider,
      learned: false,
      post: { headers, body: body as Buffer },
      maxBytes: MAX_ANSWER_BYTES,
      timeoutMs: TIMEOUT_MS,
    });
    if (status < 200 || status > 299) throw new Error(`It answered with HTTP ${status}.`);
  } catch (error) {
    const known = error instanceof GuildhallError ? error : undefined;
    const reason = known ? `No connection was made (${known.code}).` : printable(messageOf(error));
    await note({ lastError: `Notification ${notice.sequence} was not taken. ${reason}` });
    const cause = known?.details.privateReason ?? reason;
    throw new Error(`Subscription ${row.id} of ${notice.vo}: ${cause}`, { cause: error });
  }
  await note({ lastDelivery: new Date(), lastError: null });
}
