import type { MemberRow } from "../registry/members.js";
import type { ChangeContext } from "./context.js";

export interface MemberChange {
  readonly before: MemberRow | undefined;
  readonly after: MemberRow;
}

export async function noteDirectGrants(_context: ChangeContext, _changes: readonly MemberChange[]): Promise<void> {}

export async function endGrantsOf(_context: ChangeContext, _members: readonly MemberRow[]): Promise<void> {}
