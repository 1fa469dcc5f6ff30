import { GuildhallError } from "../errors.js";

const EMPTY = Buffer.alloc(0);

export function tooLarge(what: string, limit: number): GuildhallError {
  return new GuildhallError("too-large", `${what} is over the limit of ${limit} bytes.`);
}

/** Reads a stream piece by piece, without ever holding more than it is asked for. */
export class ByteReader {
  private readonly chunks: AsyncIterator<Buffer> | undefined;
  private pending: Buffer = EMPTY;

  /** `onHold` hears of the bytes that are kept in memory, and may refuse them. */
  constructor(
    stream: AsyncIterable<Buffer> | Buffer,
    private readonly onHold?: (bytes: number) => void,
  ) {
    if (Buffer.isBuffer(stream)) this.pending = stream;
    else this.chunks = stream[Symbol.asyncIterator]();
  }

  unread(bytes: Buffer): void {
    this.pending = this.pending.length > 0 ? Buffer.concat([bytes, this.pending]) : bytes;
  }

  async next(): Promise<Buffer | undefined> {
    const { pending } = this;
    this.pending = EMPTY;
    if (pending.length > 0) return pending;
    const result = await this.chunks?.next();
    return !result || result.done ? undefined : result.value;
  }

  async *rest(): AsyncGenerator<Buffer> {
    try {
      for (let chunk = await this.next(); chunk; chunk = await this.next()) yield chunk;
    } finally {
      await this.chunks?.return?.();
    }
  }

  /** Reads to the end, or until more than `limit` bytes have come. */
  async upTo(limit: number): Promise<{ bytes: Buffer; ended: boolean }> {
    const parts: Buffer[] = [];
    let size = 0;
    while (size <= limit) {
      const chunk = await this.next();
      if (!chunk) break;
      this.onHold?.(chunk.length);
      parts.push(chunk);
      size += chunk.length;
    }
    return { bytes: parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts), ended: size <= limit };
  }

  /** The bytes before `delimiter`, which is consumed. Undefined if the stream ends first. */
  async until(delimiter: Buffer, limit: number, what: string): Promise<Buffer | undefined> {
    const parts: Buffer[] = [];
    let size = 0;
    let tail: Buffer = EMPTY;
    for (let chunk = await this.next(); chunk; chunk = await this.next()) {
      const window = tail.length > 0 ? Buffer.concat([tail, chunk]) : chunk;
      const found = window.indexOf(delimiter);
      const settled = found >= 0 ? found : Math.max(0, window.length - delimiter.length + 1);
      parts.push(window.subarray(0, settled));
      this.onHold?.(settled);
      size += settled;
      if (size > limit) throw tooLarge(what, limit);
      if (found >= 0) {
        this.unread(window.subarray(found + delimiter.length));
        return Buffer.concat(parts);
      }
      tail = window.subarray(settled);
    }
    return undefined;
  }
}
