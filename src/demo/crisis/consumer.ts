import type { Change } from "../../contracts/operation.js";
import { Changes, NOTIFICATION } from "../../contracts/subscriptions.js";
import { readElement } from "../../soap/schema.js";
import { parseXml } from "../../xml/parse.js";
import { is, subtree } from "../../xml/tree.js";
import { listen, type Listener } from "../listener.js";
import type { Inbox } from "./inbox.js";

export interface Consumer extends Listener {
  readonly changes: readonly Change[];
}

/** A WS-Notification consumer. It checks no signature, so what it hears is compared with the server's records. */
export async function startConsumer(inbox: Inbox): Promise<Consumer> {
  const changes: Change[] = [];
  const listener = await listen("/control-room", (envelope) => {
    for (const message of subtree(parseXml(envelope)).filter((each) => is(each, NOTIFICATION, "Changes"))) {
      inbox.keep("control-room", envelope);
      changes.push(...readElement(Changes, message, envelope).changes);
    }
    return { statusCode: 202, body: "" };
  });
  return { ...listener, changes };
}
