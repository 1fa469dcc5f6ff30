import { CommanderError } from "commander";
import { ConnectionError, ProviderFault } from "../client/errors.js";
import { type FaultCode, type FaultKind, FAULTS, GuildhallError, messageOf, SetupError } from "../errors.js";
import { note } from "./output.js";

export const EXIT = { failed: 1, mistake: 2, unauthenticated: 3, denied: 4, unavailable: 5 } as const;

export const EXIT_HELP = `Exit codes:
  0  done
  1  failed: not found, a conflict, the provider's own fault, or a check that does not hold
  2  a mistake in the arguments, a file or the setup
  3  not logged in, or the token or password was refused
  4  denied
  5  the server or the provider is unavailable, or asks you to slow down`;

const DENIALS: readonly FaultCode[] = [
  "not-a-member",
  "member-suspended",
  "member-expired",
  "vo-ended",
  "usage-policy-unaccepted",
  "member-banned",
  "service-suspended",
  "no-policy",
  "policy-denied",
  "quota-exceeded",
  "reservation-required",
  "budget-exceeded",
  "permission-denied",
  "endpoint-refused",
];

const FAILURES: readonly FaultCode[] = ["not-found", "conflict", "capacity-exceeded"];

const LOG_IN = "Run guildhall login, or give a token with --token FILE.";
const ADVICE: Partial<Record<FaultCode, string>> = {
  "token-missing": LOG_IN,
  "token-expired": LOG_IN,
  "token-cancelled": LOG_IN,
  "issuer-untrusted": "Check --vo, or ask a manager to run guildhall issuers trust.",
  "no-policy": "Attach one with guildhall policy attach.",
  "reservation-required": "See guildhall reservations list, or buy one with guildhall reservations buy.",
};

export function exitCodeOfFault(code: FaultCode): number {
  // A newer server may know more codes.
  const kind = (FAULTS as Record<string, FaultKind | undefined>)[code];
  if (!kind || FAILURES.includes(code)) return EXIT.failed;
  if (kind.soap === "Receiver" || code === "rate-limited") return EXIT.unavailable;
  if (kind.subcode?.startsWith("wsse:")) return EXIT.unauthenticated;
  return DENIALS.includes(code) ? EXIT.denied : EXIT.mistake;
}

function exitCodeOf(error: unknown): number {
  if (error instanceof GuildhallError) return exitCodeOfFault(error.code);
  if (error instanceof ConnectionError) return EXIT.unavailable;
  return error instanceof SetupError ? EXIT.mistake : EXIT.failed;
}

/** Says what went wrong on standard error, and sets the exit code. */
export function reportFailure(error: unknown, json: boolean): void {
  if (error instanceof CommanderError) {
    // Commander has printed it.
    process.exitCode = error.exitCode === 0 ? 0 : EXIT.mistake;
    return;
  }
  process.exitCode = exitCodeOf(error);
  const message = `${error instanceof ProviderFault ? "The provider answered with a fault: " : ""}${messageOf(error)}`;
  const refusal = error instanceof GuildhallError ? error : undefined;
  const { decisionId, field } = refusal?.details ?? {};
  if (json) return note(JSON.stringify({ error: { code: refusal?.code, message, field, decisionId } }));
  note(`guildhall: ${message}`);
  const advice = refusal && ADVICE[refusal.code];
  if (advice) note(advice);
  if (decisionId) note(`(${refusal?.code}, decision ${decisionId})`);
}
