/** Work under one name runs one after another, within this process. */
export class Turns {
  private readonly last = new Map<string, Promise<unknown>>();

  take<T>(name: string, work: () => Promise<T>): Promise<T> {
    const result = (this.last.get(name) ?? Promise.resolve()).then(work);
    const turn = result.catch(() => {});
    this.last.set(name, turn);
    void turn.then(() => this.last.get(name) === turn && this.last.delete(name));
    return result;
  }
}
