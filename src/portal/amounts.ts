// Amounts are exact decimal strings, and are shown without ever becoming numbers.
import { type Html, html } from "./html.js";

/** With thousands marked, and a lone tenth filled up to a hundredth. */
export function digits(amount: string): string {
  const [whole = "", fraction] = amount.split(".");
  return whole.replace(/\B(?=(\d{3})+$)/g, ",") + (fraction ? `.${fraction.padEnd(2, "0")}` : "");
}

export const moneyText = (amount: string, currency: string): string => `${digits(amount)} ${currency}`;

export function money(amount: string, currency: string): Html {
  return html`<span class="figure">${moneyText(amount, currency)}</span>`;
}
