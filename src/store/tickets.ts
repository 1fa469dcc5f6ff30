import { SecretBox } from "./secret-box.js";

/** Values that a browser carries for a while and can neither read nor alter, so that any node can take the next step. */
export class Tickets {
  private readonly box: SecretBox;

  constructor(box: SecretBox) {
    // Strangers can have these made at will, so they get a key of their own.
    this.box = new SecretBox(box.pseudonym("tickets"));
  }

  write(purpose: string, value: object, expires: number): string {
    return this.box.seal(JSON.stringify([expires, value]), purpose).toString("base64url");
  }

  /** Undefined if it is not ours, is for another purpose, or has expired. */
  read<T extends object>(purpose: string, text: string | null | undefined): T | undefined {
    try {
      const [expires, value] = JSON.parse(this.box.open(Buffer.from(text ?? "", "base64url"), purpose)) as [number, T];
      return Date.now() < expires ? value : undefined;
    } catch {
      return undefined;
    }
  }
}
