import type { QName } from "./tree.js";

const SHORT_ASCII = /^[ -~]{0,64}$/;

/** Canonical order is by code point, which is the order of UTF-8 bytes. JavaScript's own puts surrogates too early. */
export class CanonicalOrder {
  /** A long namespace is declared once and may be compared a million times. */
  private keys: Map<string, string> | undefined;

  compare(a: string, b: string): number {
    if (a === b) return 0;
    return this.keyOf(a) < this.keyOf(b) ? -1 : 1;
  }

  sorted<T extends QName>(names: readonly T[]): readonly T[] {
    for (let at = 1; at < names.length; at++)
      if (this.byName(names[at - 1] as T, names[at] as T) > 0) return names.toSorted((a, b) => this.byName(a, b));
    return names;
  }

  private byName(a: QName, b: QName): number {
    return this.compare(a.uri, b.uri) || this.compare(a.local, b.local);
  }

  private keyOf(text: string): string {
    if (SHORT_ASCII.test(text)) return text;
    this.keys ??= new Map();
    let key = this.keys.get(text);
    if (key === undefined) this.keys.set(text, (key = Buffer.from(text).toString("latin1")));
    return key;
  }
}
