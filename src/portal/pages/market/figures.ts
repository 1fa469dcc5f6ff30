// A provider's own figures.
import type { Input } from "../../../contracts/index.js";
import type { Figure } from "../../../contracts/market.js";
import { quote } from "../../../errors.js";
import { foldedForm } from "../../forms.js";
import type { Html } from "../../html.js";
import type { Done } from "../../page.js";
import { mistake, type Submission } from "../../submission.js";
import type { Visit } from "../../visit.js";
import { lines } from "../manager/common.js";

export function figuresForm(visit: Visit, scope: string): Html {
  return foldedForm(visit, "Report figures", "figures", (f) => [
    f.area("figures", "Figures", { rows: 3, required: true, hint: `One a line, such as “frames 24.5”. ${scope}` }),
    f.button("Report"),
  ]);
}

function figureOf(line: string): Figure {
  const [, metric, value] = /^(\S+)\s+(\S+)$/.exec(line) ?? [];
  if (!metric || !value) throw mistake("figures", `Write ${quote(line)} as a name and a number, like “frames 24.5”.`);
  return { metric, value };
}

export async function reportFigures(
  visit: Visit,
  sent: Submission,
  scope: Omit<Input<"ReportFigures">, "figures">,
): Promise<Done> {
  const report = await visit.invoke("ReportFigures", { ...scope, figures: lines(sent, "figures").map(figureOf) });
  return { report, notice: "The figures are reported. They appear when their window has closed." };
}
