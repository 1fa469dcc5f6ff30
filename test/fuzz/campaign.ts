import { hash } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { mutant, pumped } from "./inputs.js";
import { type Random, randomFrom } from "./random.js";
import type { Outcome, Sandbox } from "./sandbox.js";
import { TARGETS } from "./targets/index.js";

/** The inputs of one target, and what became of them. */
export class Campaign {
  /** Of the mutated inputs only: a seed is always accepted. */
  readonly counts = { accepted: 0, refused: 0 };
  readonly findings: string[] = [];
  slowestMs = 0;
  private readonly target;
  private readonly random: Random;

  constructor(
    readonly name: string,
    seed: number,
    private readonly sandbox: Sandbox,
  ) {
    this.target = TARGETS[name]!;
    // A source for each target, so that it gets the same inputs when it runs alone.
    this.random = randomFrom(hash("sha256", `${seed} ${name}`, "buffer").readInt32BE());
  }

  /** The seeds, and the pumped inputs that were written for the target. */
  async known(): Promise<void> {
    for (const seed of this.target.seeds) {
      const input = Buffer.from(seed);
      const { kind, detail } = await this.run(input);
      if (kind === "refused") this.report(input, `A seed was refused. ${detail}`);
    }
    for (const make of this.target.pumped ?? []) await this.run(Buffer.from(make()));
  }

  async mutate(count: number): Promise<void> {
    for (let left = count; left > 0 && this.findings.length === 0; left--) {
      const input = mutant(this.target, this.random);
      const { kind } = await this.run(input);
      const isChanged = !this.target.seeds.some((seed) => input.equals(Buffer.from(seed)));
      if (kind !== "failed" && isChanged) this.counts[kind]++;
    }
  }

  async pump(count: number, bytes: number): Promise<void> {
    for (let left = count; left > 0 && this.findings.length === 0; left--)
      await this.run(pumped(this.target, this.random, bytes));
  }

  /** Mutations that are all refused, or all accepted, test little. */
  problems(): string[] {
    if (this.findings.length > 0) return this.findings;
    return Object.entries(this.counts).flatMap(([kind, count]) =>
      count ? [] : `No input of ${this.name} was ${kind}.`,
    );
  }

  private async run(input: Buffer): Promise<Outcome> {
    const outcome = await this.sandbox.run({ name: this.name, input });
    this.slowestMs = Math.max(this.slowestMs, outcome.cpuMs ?? 0);
    if (outcome.kind === "failed") this.report(input, outcome.detail ?? "");
    return outcome;
  }

  private report(input: Buffer, detail: string): void {
    const file = path.join(fs.mkdtempSync(path.join(os.tmpdir(), "guildhall-fuzz-")), this.name);
    fs.writeFileSync(file, input);
    this.findings.push(`${detail}\nTo replay it: npm run fuzz -- --target ${this.name} --replay ${file}`);
  }
}
