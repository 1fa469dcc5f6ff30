import type { Report } from "../contracts/operation.js";
import type { Delivery } from "../saml/bindings.js";
import type { Content } from "./html.js";
import type { Submission } from "./submission.js";
import type { Visit } from "./visit.js";

export interface View {
  /** The page's h1. */
  readonly title: string;
  /** One sentence under the title. */
  readonly lead?: Content;
  readonly body: Content;
  /** The way back, above the title. */
  readonly back?: readonly [label: string, path: string];
  readonly status?: number;
  /** One narrow column, without the navigation. */
  readonly narrow?: boolean;
  /** A form on it leads to another site. */
  readonly leaves?: boolean;
}

/** The browser is sent on, by default to the same page, and is told `notice` there. */
export interface Done {
  readonly notice?: string;
  /** A path of the portal. */
  readonly next?: string;
  readonly report?: Report;
}

/** A file to save. Its name must need no quoting. */
export interface Download {
  readonly filename: string;
  readonly type: string;
  readonly content: string;
}

export type Outcome = View | Done | Delivery | Download;

/** If it is refused, the page is shown again with the reason and with what was typed. */
export type Action = (visit: Visit, form: Submission) => Promise<Outcome>;

export interface Page {
  /** Under `/portal/:vo`, the visit has a `membership`. */
  readonly path: string;
  /** It needs no sign-in. */
  readonly open?: boolean;
  show(visit: Visit): Outcome | Promise<Outcome>;
  readonly actions?: Readonly<Record<string, Action>>;
  /** Takes a POST from another site, which has no token against forgery and must prove itself. */
  readonly receive?: Action;
}

export const VO_PAGES = "/portal/:vo";
