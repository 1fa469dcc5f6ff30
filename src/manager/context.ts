import type { A4C } from "../a4c/a4c.js";
import type { Courier } from "../a4c/courier.js";
import type { Authenticated } from "../a4c/identity.js";
import type { UsageWriter } from "../a4c/usage-writer.js";
import type { Input, OperationName, OPERATIONS, Result } from "../contracts/index.js";
import type { Report } from "../contracts/operation.js";
import type { Site } from "../contracts/site.js";
import type { Limits } from "../limits.js";
import type { Mailer } from "../net/mailer.js";
import type { MemberRow } from "../registry/members.js";
import type { Database, Db, Transaction } from "../store/database.js";
import type { Jobs } from "../store/jobs.js";
import type { SecretBox } from "../store/secret-box.js";
import type { Tickets } from "../store/tickets.js";
import type { CallerRate } from "./caller-rate.js";
import type { ChangeLog } from "./change-log.js";
import type { Decider, Decision } from "./decision.js";
import type { Fetched } from "./metadata.js";
import type { ProviderDomain } from "./provider-domain.js";
import type { Stage } from "./stage.js";
import type { Vo } from "./vo.js";

/** What the VO Manager works with. */
export interface Installation {
  readonly site: Site;
  readonly limits: Limits;
  readonly tokenLifetimeMs: number;
  readonly database: Database;
  readonly box: SecretBox;
  readonly tickets: Tickets;
  readonly a4c: A4C;
  readonly usage: UsageWriter;
  readonly decider: Decider;
  readonly providerDomain: ProviderDomain;
  readonly callerRate: CallerRate;
  /** For requests, for permitted calls, and for providers' answers. */
  readonly stages: Readonly<Record<"request" | "permit" | "answer", Stage>>;
  readonly courier: Courier;
  readonly jobs: Jobs;
  readonly mailer: Mailer | undefined;
}

export interface Caller extends Authenticated {
  readonly operator: boolean;
  /** Their membership of the VO being managed, if it was needed. */
  readonly member: MemberRow | undefined;
  readonly address: string;
  readonly requestId: string;
}

export interface ReadContext extends Installation {
  readonly decision: Decision;
  readonly caller: Caller;
  /** The installation, with an empty name, if the request names no VO. */
  readonly vo: Vo;
  readonly db: Db;
}

export interface ChangeContext extends ReadContext {
  readonly transaction: Transaction;
  readonly log: ChangeLog;
  readonly fetched: Fetched;
}

export type Handler<N extends OperationName> = (typeof OPERATIONS)[N]["effect"] extends "change"
  ? (
      context: ChangeContext,
      input: Input<N>,
    ) => Promise<Report extends Result<N> ? void : Omit<Result<N>, keyof Report>>
  : (context: ReadContext, input: Input<N>) => Promise<Result<N>>;

export type Handlers<Names extends OperationName> = { readonly [N in Names]: Handler<N> };
