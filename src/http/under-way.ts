/** Counts the requests that are being served. One whose client has hung up has no connection to be known by. */
export class UnderWay {
  private count = 0;
  private onNone: (() => void) | undefined;

  enter(): void {
    this.count++;
  }

  leave(): void {
    if (--this.count === 0) this.onNone?.();
  }

  /** For the one caller that closes the server. */
  none(): Promise<void> {
    return this.count === 0 ? Promise.resolve() : new Promise((resolve) => (this.onNone = resolve));
  }
}
