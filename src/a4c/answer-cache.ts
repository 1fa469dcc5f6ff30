import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { atMost } from "../limits.js";

/** Answers from other institutions, kept for a stated time from when they were asked for. A failure is not kept. */
export class AnswerCache<T> {
  private readonly answers = new LRUCache<string, { answer: Promise<T>; until: number }>(atMost(50_000));

  constructor(private readonly lifetimeMs: number) {}

  get(question: readonly unknown[], now: number, ask: () => Promise<T>): Promise<T> {
    const key = hash("sha256", JSON.stringify(question), "base64");
    const known = this.answers.get(key);
    if (known && now < known.until) return known.answer;
    const answer = ask();
    this.answers.set(key, { answer, until: now + this.lifetimeMs });
    answer.catch(() => this.answers.peek(key)?.answer === answer && this.answers.delete(key));
    return answer;
  }
}
