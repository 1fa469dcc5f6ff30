import type { Fields } from "../forms.js";
import { type Content, html } from "../html.js";
import type { Visit } from "../visit.js";

/** The text of the version that is still to be accepted, with the box that accepts it. */
export async function usagePolicyField(
  visit: Visit,
  vo: string,
  version: number | undefined,
): Promise<(fields: Fields) => Content> {
  if (version === undefined) return () => undefined;
  const { text } = await visit.invoke("GetUsagePolicy", { vo, version });
  return (fields) => [
    html`<div class="terms">
      <pre class="prose" tabindex="0" role="group" aria-label="The usage policy">${text}</pre>
    </div>`,
    fields.check("usagePolicy", `I accept this usage policy (version\u00a0${version})`, {
      value: String(version),
      required: true,
    }),
  ];
}
