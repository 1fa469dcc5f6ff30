// Calls in the operative VO, each checked against what the providers saw.
import { type FaultCode, GuildhallError } from "../../client/index.js";
import { parseXml } from "../../xml/parse.js";
import { subtree, textOf } from "../../xml/tree.js";
import type { Stage } from "../stage.js";
import { check } from "./checks.js";
import { type Market, OPERATIVE_VO, type Person, type Seller } from "./market.js";
import { CAMERA, HEART_MONITOR, requestTo } from "./providers.js";

const REQUESTS = {
  ReadHeart: { service: "heart", body: requestTo(HEART_MONITOR, "ReadHeart", "patient-17") },
  Locate: { service: "heart", body: requestTo(HEART_MONITOR, "Locate", "patient-17") },
  Watch: { service: "camera", body: requestTo(CAMERA, "Watch", "Mill Bridge") },
};

type Operation = keyof typeof REQUESTS;

export class Calls {
  /** The ids of the decisions that let a call through, which are also those of their usage records. */
  readonly permitted: string[] = [];
  private readonly sellers: readonly Seller[];

  constructor(
    { cardionet, pulsewatch, citycam }: Market,
    private readonly print: Stage["print"],
  ) {
    this.sellers = [cardionet, pulsewatch, citycam];
  }

  async answered(who: Person, operation: Operation, by: Seller): Promise<void> {
    const { service, body } = REQUESTS[operation];
    const before = by.callers.length;
    const reply = await who.caller.call(OPERATIVE_VO, service, body);
    const answer = subtree(parseXml(reply.body)).find(({ local }) => local === `${operation}Result`);
    check(answer && reply.decisionId && by.callers[before]?.id === who.id, `${by.name} answers ${who.id}`);
    this.permitted.push(reply.decisionId);
    this.print(`  PERMITTED  ${who.id} calls ${service}/${operation}; ${by.name} answers: ${textOf(answer)}`);
  }

  async refused(who: Person, operation: Operation, code: FaultCode): Promise<void> {
    const { service, body } = REQUESTS[operation];
    const before = this.received();
    const refusal = await who.caller.call(OPERATIVE_VO, service, body).catch((error: unknown) => {
      if (error instanceof GuildhallError) return error;
      throw error;
    });
    check(refusal instanceof GuildhallError && refusal.code === code, `${who.id} gets ${code} for ${operation}`);
    check(this.received() === before, "no provider gets a call that was refused");
    this.print(`  DENIED     ${who.id} calls ${service}/${operation}; ${code}, and no provider is called`);
  }

  private received(): number {
    return this.sellers.reduce((sum, { callers }) => sum + callers.length, 0);
  }
}
