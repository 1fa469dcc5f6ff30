// Forms. One that was refused comes back with what was typed, and with the reason at its field.
import { hash } from "node:crypto";
import { GuildhallError } from "../errors.js";
import { type Content, type Html, html } from "./html.js";
import { Submission } from "./submission.js";
import type { Failure, Visit } from "./visit.js";
import { inWords, isAbout } from "./wording.js";

export interface FieldOptions {
  readonly value?: string | number | Date | null;
  readonly hint?: Content;
  readonly required?: boolean;
  readonly autocomplete?: string;
}

export type Choice = string | readonly [value: string, label: Content];
type Tone = "primary" | "plain" | "danger";

const pairOf = (choice: Choice): readonly [string, Content] => (typeof choice === "string" ? [choice, choice] : choice);

export class Fields {
  /** Set once a field for files has been asked for. */
  hasFiles = false;

  constructor(
    private readonly prefix: string,
    private readonly sent: URLSearchParams | undefined,
    private readonly failure?: Failure,
  ) {}

  text(
    name: string,
    label: string,
    options: FieldOptions & { type?: "email" | "url" | "search" | "number" } = {},
  ): Html {
    return this.input(options.type ?? "text", name, label, options, String(options.value ?? ""));
  }

  /** It is never sent back. */
  password(name: string, label: string, options: FieldOptions = {}): Html {
    return this.field(name, label, options, (common) => html`<input type="password" ${common} />`);
  }

  /** Not a number field, in which a browser may round what was typed. */
  decimal(name: string, label: string, options: FieldOptions = {}): Html {
    const value = this.sent?.get(name) ?? String(options.value ?? "");
    return this.field(
      name,
      label,
      options,
      (common) => html`<input type="text" inputmode="decimal" value="${value}" ${common} />`,
    );
  }

  date(name: string, label: string, options: FieldOptions & { withTime?: boolean } = {}): Html {
    const { value, withTime } = options;
    const text = value instanceof Date ? value.toISOString().slice(0, withTime ? 16 : 10) : "";
    return this.input(withTime ? "datetime-local" : "date", name, label, options, text);
  }

  area(name: string, label: string, options: FieldOptions & { rows?: number; code?: boolean } = {}): Html {
    const value = this.sent?.get(name) ?? String(options.value ?? "");
    const code = options.code && html`class="code" spellcheck="false" autocapitalize="off"`;
    // The parser drops a line end at the start.
    return this.field(
      name,
      label,
      options,
      (common) => html`<textarea rows="${options.rows ?? 4}" ${code} ${common}>${`\n${value}`}</textarea>`,
    );
  }

  select(name: string, label: string, choices: readonly Choice[], options: FieldOptions = {}): Html {
    const current = this.sent?.get(name) ?? String(options.value ?? "");
    const each = choices
      .map(pairOf)
      .map(([value, text]) => html`<option value="${value}" ${value === current && "selected"}>${text}</option>`);
    return this.field(
      name,
      label,
      options,
      (common) =>
        html`<select ${common}>
          ${each}
        </select>`,
    );
  }

  file(name: string, label: string, options: FieldOptions & { multiple?: boolean } = {}): Html {
    this.hasFiles = true;
    // A browser forgets the files of a form that comes back.
    const again = this.sent && html` <strong>If you chose a file, choose it again.</strong>`;
    return this.field(
      name,
      label,
      again ? { ...options, hint: [options.hint, again] } : options,
      (common) => html`<input type="file" ${options.multiple && "multiple"} ${common} />`,
    );
  }

  check(name: string, label: Content, { checked = false, value = "on", required = false } = {}): Html {
    const isOn = this.sent ? this.sent.getAll(name).includes(value) : checked;
    return html`<label class="check"
      ><input type="checkbox" name="${name}" value="${value}" ${isOn && "checked"} ${required && "required"} />
      <span>${label}</span></label
    >`;
  }

  /** Nothing, if there is no choice. */
  checks(name: string, legend: string, choices: readonly Choice[], checked: readonly string[] = []): Content {
    const boxes = choices
      .map(pairOf)
      .map(([value, label]) => this.check(name, label, { value, checked: checked.includes(value) }));
    return (
      boxes.length > 0 &&
      html`<fieldset>
        <legend>${legend}</legend>
        <div class="choices">${boxes}</div>
        ${this.problem(name, legend)}
      </fieldset>`
    );
  }

  hidden(name: string, value: string | number | undefined): Content {
    return value !== undefined && html`<input type="hidden" name="${name}" value="${value}" />`;
  }

  /** With `choice`, one of several buttons. The action finds which in the field `choice`. */
  button(label: Content, { tone = "primary", choice }: { tone?: Tone; choice?: string } = {}): Html {
    return html`<button class="${tone}" ${choice && html`name="choice" value="${choice}"`}>${label}</button>`;
  }

  private input(type: string, name: string, label: string, options: FieldOptions, value: string): Html {
    return this.field(
      name,
      label,
      options,
      (common) => html`<input type="${type}" value="${this.sent?.get(name) ?? value}" ${common} />`,
    );
  }

  private problem(name: string, label: string): Content {
    const { failure } = this;
    if (!failure || !isAbout(failure.error, name)) return undefined;
    failure.worded = inWords(failure.error, name, label);
    return html`<p class="problem" id="${this.prefix}-${name}-problem">${failure.worded}</p>`;
  }

  private field(
    name: string,
    label: string,
    { hint, required, autocomplete = "off" }: FieldOptions,
    control: (common: Html) => Html,
  ): Html {
    const id = `${this.prefix}-${name}`;
    const problem = this.problem(name, label);
    const notes = [hint && `${id}-hint`, problem && `${id}-problem`]
      .filter((each) => typeof each === "string" && each)
      .join(" ");
    const common = html`id="${id}" name="${name}" autocomplete="${autocomplete}" ${required && "required"}
    ${notes && html`aria-describedby="${notes}"`} ${problem && html`aria-invalid="true"`}`;
    return html`<div class="field">
      <label for="${id}">${label}</label
      >${hint && html`<p class="hint" id="${id}-hint">${hint}</p>`}${control(common)}${problem}
    </div>`;
  }
}

export interface FormOptions {
  /** Tells apart the forms of one action, such as one for each row. The action finds it in the field `key`. */
  readonly key?: string;
  /** For a single button. */
  readonly inline?: boolean;
  /** A question that is asked first. */
  readonly confirm?: string;
  /** The page that has the action, if not this one. */
  readonly at?: string;
  /** What the form would overwrite. It is refused if that has changed since it was shown. */
  readonly edits?: object;
}

export function failureOf({ failure }: Visit, action: string, key = ""): Failure | undefined {
  return failure?.form.exact("do") === action && failure.form.exact("key") === key ? failure : undefined;
}

export function form(
  visit: Visit,
  action: string,
  build: (fields: Fields) => Content,
  options: FormOptions = {},
): Html {
  const { key, inline, confirm, at = visit.here } = options;
  const failure = failureOf(visit, action, key);
  const prefix = key === undefined ? action : `${action}-${hash("sha256", key).slice(0, 8)}`;
  const fields = new Fields(prefix, failure?.form.fields, failure);
  const shown = options.edits && hash("sha256", JSON.stringify([action, key, options.edits]), "base64url");
  if (shown) visit.edited.add(shown);
  // A form that comes back keeps its old digest, as it keeps its old values.
  const content = [fields.hidden("shown", shown && (failure?.form.exact("shown") ?? shown)), build(fields)];
  return html`<form
    method="post"
    action="${at}"
    ${inline && html`class="inline"`}
    ${fields.hasFiles && html`enctype="multipart/form-data"`}
    ${confirm && html`data-confirm="${confirm}"`}
  >
    ${fields.hidden("token", visit.formToken)}${fields.hidden("do", action)}${fields.hidden("key", key)}${content}
  </form>`;
}

/** A form of one button. */
export function actionButton(
  visit: Visit,
  action: string,
  label: Content,
  options: FormOptions & { tone?: Tone } = {},
): Html {
  return form(visit, action, (fields) => fields.button(label, { tone: options.tone ?? "plain" }), {
    inline: true,
    ...options,
  });
}

/** A form that is folded away until it is wanted, or has been refused. */
export function foldedForm(
  visit: Visit,
  summary: string,
  action: string,
  build: (fields: Fields) => Content,
  options: FormOptions = {},
): Html {
  return html`<details class="folded" ${failureOf(visit, action, options.key) && "open"}>
    <summary>${summary}</summary>
    ${form(visit, action, build, options)}
  </details>`;
}

/** Undefined if the filters are refused. They then come back like a form, with the reason at its field. */
export async function filtered<T>(visit: Visit, ask: (query: Submission) => Promise<T>): Promise<T | undefined> {
  const query = new Submission(new URLSearchParams(visit.search));
  try {
    return await ask(query);
  } catch (error) {
    if (!(error instanceof GuildhallError) || !error.details.field) throw error;
    visit.failure = { error, form: query };
    return undefined;
  }
}

/** Filters, which go into the page's query. */
export function filters(visit: Visit, build: (fields: Fields) => Content, label = "Search"): Html {
  return html`<form method="get" action="${visit.path}" class="filters" role="search">
    ${build(new Fields("filter", new URLSearchParams(visit.search), failureOf(visit, "")))}<button class="plain">
      ${label}
    </button>
  </form>`;
}
