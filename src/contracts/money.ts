// Money is text on the wire, `numeric` in PostgreSQL and a Big in between. It is never a floating-point number.
import Big from "big.js";
import { complex, decimal, type Infer, optional, token } from "../soap/schema.js";

export const PRICE_PLACES = 6;

export const Currency = token("Currency", 3, { pattern: "[A-Z]{3}", expected: "a code in capitals, such as EUR" });
/** What is asked or allowed. */
export const Price = decimal({ places: PRICE_PLACES, range: [0, 1_000_000_000] });
/** What was charged. A price per megabyte, taken for single bytes, needs six more places. */
export const Charge = decimal({ places: PRICE_PLACES + 6 });

export const Money = complex("Money", { amount: Price, currency: Currency });
export type Money = Infer<typeof Money>;

/** A megabyte is 1,000,000 bytes, in both directions. `perMinute` is for each place and each minute begun. */
export const Tariff = complex("Tariff", {
  currency: Currency,
  perCall: optional(Price),
  perMegabyte: optional(Price),
  perMinute: optional(Price),
});
export type Tariff = Infer<typeof Tariff>;
export const PRICES = ["perCall", "perMegabyte", "perMinute"] as const;

export function priceOfBytes({ perMegabyte = "0" }: Tariff, bytes: number): Big {
  return new Big(perMegabyte).times(bytes).times("0.000001");
}
