export type { Budget, Grouping, Statement, StatementLine, UsageRecord } from "../contracts/accounting.js";
export type { Input, OperationName, Result } from "../contracts/index.js";
export type {
  Measurement,
  Negotiation,
  Offer,
  OfferSpec,
  Proposal,
  Reservation,
  Sla,
  Terms,
  Violation,
} from "../contracts/market.js";
export type { Money, Tariff } from "../contracts/money.js";
export { type FaultCode, GuildhallError } from "../errors.js";
export { type KeyPair, readKeyPair } from "../x509/key-pair.js";
export { type CallOptions, type CallResult, type ClientOptions, GuildhallClient } from "./client.js";
export { ConnectionError, ProviderFault } from "./errors.js";
export { GuildhallSecurity } from "./security.js";
export { fetchVoTrust, type VerifiedCaller, verifyCall, type VerifyOptions, type VoTrust } from "./verify-call.js";
