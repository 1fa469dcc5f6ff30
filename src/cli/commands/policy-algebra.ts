// Normal form, merge and intersection, for any assertions and with no server.
import type { Command } from "commander";
import { SetupError } from "../../errors.js";
import { intersect, MAX_ALTERNATIVES, merge, type NormalForm, normalize } from "../../policy/framework/normal-form.js";
import { writeNormalForm } from "../../policy/framework/write-normal-form.js";
import { count, files } from "../arguments.js";
import { withExamples } from "../connection.js";
import { inFile } from "../input-files.js";
import { print, printJson } from "../output.js";
import { readAnyPolicies } from "../policy-files.js";

interface Options {
  readonly include?: string[];
  readonly subject?: string;
  readonly maxAlternatives: number;
  readonly lax?: boolean;
  readonly json?: boolean;
}

function formsIn(
  file: string,
  { include = [], subject: wanted, maxAlternatives }: Options,
): { subject?: string; form: NormalForm }[] {
  const found = readAnyPolicies(file, include);
  const chosen = found.filter(({ subject }) => subject === undefined || subject === (wanted ?? subject));
  if (chosen.length === 0) {
    const subjects = found.map(({ subject }) => subject).join(", ");
    throw new SetupError(
      subjects
        ? `${file} has policies for: ${subjects}.`
        : `${file} attaches no policy to a service, port, operation or message.`,
    );
  }
  return chosen.map(({ subject, read }) => ({ subject, form: inFile(file, () => normalize(read(), maxAlternatives)) }));
}

function formIn(file: string, options: Options): NormalForm {
  const [first, ...others] = formsIn(file, options);
  if (first && others.length === 0) return first.form;
  throw new SetupError(
    `${file} has several policies. Choose one with --subject: ${[first, ...others].map((each) => each?.subject).join(", ")}.`,
  );
}

function printForms({ json }: Options, forms: readonly { subject?: string; form: NormalForm }[]): void {
  const written = forms.map(({ subject, form }) => ({
    subject,
    alternatives: form.length,
    document: writeNormalForm(form),
  }));
  if (json) return printJson(written);
  print(
    written
      .map(({ subject, document }) => (written.length > 1 ? `<!-- ${subject} -->\n${document}` : document))
      .join("\n"),
  );
}

export function addAlgebraCommands(policy: Command): void {
  const command = (usage: string, description: string, ...examples: string[]): Command =>
    withExamples(policy.command(usage), ...examples.map((example) => `policy ${example}`))
      .description(`${description}; needs no server`)
      .option("--include <file>", "a file with policies that references name; repeat it for several", files)
      .option("--subject <name>", "in a WSDL: a service, PORT, PORT/OPERATION or PORT/OPERATION/input")
      .option("--max-alternatives <n>", "refuse a normal form that is larger", count, MAX_ALTERNATIVES)
      .option("--json", "print data as JSON");

  command(
    "normalize <file>",
    "print the normal form of a policy, or of each in a WSDL",
    "normalize search.xml",
    "normalize books.wsdl",
  ).action((file: string, options: Options) => printForms(options, formsIn(file, options)));
  command("merge <file> <other>", "print the merge of two policies", "merge search.xml sort.xml").action(
    (file: string, other: string, options: Options) =>
      printForms(options, [{ form: merge(formIn(file, options), formIn(other, options), options.maxAlternatives) }]),
  );
  command(
    "intersect <file> <other>",
    "print the alternatives that two policies share",
    "intersect ours.xml theirs.xml --lax",
  )
    .option("--lax", "let ignorable assertions go unmatched")
    .action((file: string, other: string, options: Options) =>
      printForms(options, [
        {
          form: intersect(formIn(file, options), formIn(other, options), options.lax ?? false, options.maxAlternatives),
        },
      ]),
    );
}
