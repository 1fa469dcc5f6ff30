declare module "xml-encryption" {
  import type { KeyObject } from "node:crypto";

  interface DecryptOptions {
    key: KeyObject | string;
    disallowDecryptionWithInsecureAlgorithm: boolean;
    warnInsecureAlgorithm: boolean;
  }

  const xmlEncryption: {
    decrypt(xml: string, options: DecryptOptions, callback: (error: Error | null, text?: string) => void): void;
  };
  export default xmlEncryption;
}
