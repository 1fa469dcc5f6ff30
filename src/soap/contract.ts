import { GUILDHALL } from "./namespaces.js";
import { type Complex, complex, type Fields, type Infer, type Type } from "./schema.js";

export interface Operation<F extends Fields = Fields, Result = unknown> {
  readonly summary: string;
  readonly input: F;
  readonly result: Type<Result>;
}

/** One SOAP endpoint, served at `/soap/{name}`. */
export interface Contract {
  readonly name: string;
  readonly serviceName: string;
  readonly operations: Readonly<Record<string, Operation>>;
  /** Whether the endpoint also serves WS-Trust, which follows its own specification. */
  readonly trust?: boolean;
}

export type InputOf<O extends Operation> = Infer<Complex<O["input"]>>;
export type ResultOf<O extends Operation> = Infer<O["result"]>;

/** The document/literal wrapped messages of an operation. */
export interface Messages {
  readonly action: string;
  readonly replyAction: string;
  readonly request: Complex<Fields>;
  readonly responseName: string;
  readonly resultName: string;
  readonly response: Complex<Fields>;
}

export function messagesOf(name: string, operation: Operation): Messages {
  const responseName = `${name}Response`;
  const resultName = `${name}Result`;
  return {
    action: `${GUILDHALL}:${name}`,
    replyAction: `${GUILDHALL}:${responseName}`,
    request: complex(name, operation.input),
    responseName,
    resultName,
    response: complex(responseName, { [resultName]: operation.result }),
  };
}
