import { setImmediate as nextTurn } from "node:timers/promises";
import { expect } from "chai";
import {
  Gate,
  MAX_RUNNING,
  MAX_RUNNING_PER_CALLER,
  MAX_WAITING,
  MAX_WAITING_PER_CALLER,
} from "../../src/agents/gate.js";
import { refusal } from "../support/http.js";

describe("a service's gate", () => {
  function open() {
    const gate = new Gate();
    const started: string[] = [];
    const enter = (caller: string, count = 1) =>
      Array.from({ length: count }, () => gate.enter(caller, () => started.push(caller)));
    return { enter, started: () => nextTurn().then(() => started.splice(0)) };
  }

  it("keeps places for others, and tells a caller with a full queue to slow down", async () => {
    const { enter, started } = open();
    enter("flood", MAX_RUNNING_PER_CALLER + MAX_WAITING_PER_CALLER);
    expect(await started()).to.have.length(MAX_RUNNING_PER_CALLER);
    await refusal(() => enter("flood"), "rate-limited");
    enter("other");
    expect(await started()).to.deep.equal(["other"]);
  });

  it("gives a free place to the caller who holds the fewest, and none to one who has left", async () => {
    const { enter, started } = open();
    const [first, second] = enter("a", MAX_RUNNING / 2);
    enter("b", MAX_RUNNING / 2 + 5);
    const [gone] = enter("c");
    enter("d");
    await started();
    gone!();
    first!();
    first!();
    expect(await started()).to.deep.equal(["d"]);
    second!();
    expect(await started()).to.deep.equal(["b"]);
  });

  it("is busy once its queue is full, and whole again afterwards", async () => {
    const { enter, started } = open();
    const all = Array.from({ length: MAX_RUNNING + MAX_WAITING }, (_, at) => enter(`caller ${at}`)[0]!);
    await refusal(() => enter("late"), "busy");
    for (const leave of all) leave();
    expect(await started()).to.have.length(MAX_RUNNING + MAX_WAITING);
    enter("a", MAX_RUNNING_PER_CALLER);
    enter("b", MAX_RUNNING_PER_CALLER);
    expect(await started()).to.have.length(MAX_RUNNING);
  });
});
