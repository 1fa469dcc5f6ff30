declare module "xml-encryption" {
  import type { KeyObject } from "node:crypto";

  interface DecryptOptions {
    key: KeyObject | string;
    disallowDecryptionWithInsecureAlgorithm: boolean;
    warnInsecureAlgorithm: boolean;
  }

  interface EncryptOptions {
    pem: string;
    rsa_pub: string;
    encryptionAlgorithm: string;
    keyEncryptionAlgorithm: string;
  }

  const xmlEncryption: {
    encrypt: (xml: string, options: EncryptOptions, callback: (error: Error | null, text: string) => void) => void;
    decrypt(xml: string, options: DecryptOptions, callback: (error: Error | null, text?: string) => void): void;
  };
  export default xmlEncryption;
}
