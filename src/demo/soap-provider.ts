import { createServerless, type IServices } from "soap";
import { type VerifiedCaller, verifyCall, type VoTrust } from "../client/index.js";
import { listen, type Listener } from "./listener.js";

interface ProviderOptions {
  readonly path: string;
  readonly wsdl: string;
  readonly services: IServices;
  readonly trust: () => Promise<VoTrust>;
  /** Runs for each call that is let in, before it is answered. */
  readonly onCall?: (caller: VerifiedCaller, envelope: string) => Promise<void>;
}

/** A service of the soap package, on loopback. It refuses every call that the VO has not signed for. */
export async function startSoapProvider({ path, wsdl, services, trust, onCall }: ProviderOptions): Promise<Listener> {
  const soap = await createServerless({ path, xml: wsdl, services, suppressStack: true });
  const listener: Listener = await listen(path, async (envelope, soapaction) => {
    // Before the soap package sees it: its parser is not made for strangers' input.
    const caller = verifyCall(envelope, { ...(await trust()), audience: listener.url });
    await onCall?.(caller, envelope);
    return soap.processRequest(envelope, { headers: { soapaction } });
  });
  return listener;
}
