/// <reference types="node" preserve="true" />
// The package's exports. The type of any message is an `Input`, a `Result` or an `ItemOf` of its operation.
export type { Input, OperationName, Result } from "../contracts/index.js";
export { type FaultCode, GuildhallError } from "../errors.js";
export { type KeyPair, readKeyPair } from "../x509/key-pair.js";
export {
  type CallOptions,
  type CallResult,
  type ClientOptions,
  GuildhallClient,
  type ItemOf,
  type ListName,
} from "./client.js";
export { ConnectionError, ProviderFault } from "./errors.js";
export { GuildhallSecurity } from "./security.js";
export type { TlsOptions } from "./transport.js";
export { fetchVoTrust, type VerifiedCaller, verifyCall, type VerifyOptions, type VoTrust } from "./verify-call.js";
