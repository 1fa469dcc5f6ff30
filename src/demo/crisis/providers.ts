// The heart monitors and the camera. They know nothing of offers, reservations or prices.
import { setTimeout as sleep } from "node:timers/promises";
import type { VerifiedCaller, VoTrust } from "../../client/index.js";
import type { Listener } from "../listener.js";
import { startSoapProvider } from "../soap-provider.js";
import { writeWsdl } from "../wsdl.js";
import type { Inbox } from "./inbox.js";

/** Each operation is asked about one subject, and answers with a text. */
export interface Device {
  readonly name: string;
  readonly answers: Readonly<Record<string, string>>;
}

export interface Provider extends Listener {
  readonly wsdl: string;
  readonly callers: readonly VerifiedCaller[];
  delayMs: number;
}

export const HEART_MONITOR: Device = {
  name: "Heart",
  answers: { ReadHeart: "pulse 118, irregular", Locate: "Mill Street 4, first floor" },
};
export const CAMERA: Device = { name: "Camera", answers: { Watch: "water on the bridge, north lane open" } };

const namespaceOf = ({ name }: Device): string => `urn:example:${name.toLowerCase()}`;

function element(name: string, child: string): string {
  return `
      <xs:element name="${name}">
        <xs:complexType><xs:sequence><xs:element name="${child}" type="xs:string"/></xs:sequence></xs:complexType>
      </xs:element>`;
}

export function requestTo(device: Device, operation: string, subject: string): string {
  return `<${operation} xmlns="${namespaceOf(device)}"><subject>${subject}</subject></${operation}>`;
}

export async function startProvider(
  service: string,
  device: Device,
  trust: () => Promise<VoTrust>,
  inbox: Inbox,
): Promise<Provider> {
  const { name, answers } = device;
  const [path, operations] = [`/${service}`, Object.keys(answers)];
  const schema = operations.map((each) => element(each, "subject") + element(`${each}Response`, `${each}Result`));
  const wsdl = writeWsdl({ name, namespace: namespaceOf(device), path, operations, schema: schema.join("") });
  const port = Object.fromEntries(operations.map((each) => [each, () => ({ [`${each}Result`]: answers[each] })]));
  const state = { wsdl, callers: [] as VerifiedCaller[], delayMs: 0 };
  const listener = await startSoapProvider({
    path,
    wsdl,
    services: { [`${name}Service`]: { [`${name}Soap`]: port } },
    trust,
    async onCall(caller, envelope) {
      state.callers.push(caller);
      inbox.keep(service, envelope);
      await sleep(state.delayMs);
    },
  });
  return Object.assign(state, listener);
}
