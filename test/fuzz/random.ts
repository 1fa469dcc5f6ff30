import fc from "fast-check";

export type Random = fc.Random;

class Drawn<T> extends fc.Arbitrary<T> {
  constructor(private readonly draw: (random: Random) => T) {
    super();
  }

  generate(random: Random) {
    return new fc.Value(this.draw(random), undefined);
  }

  canShrinkWithoutContext(value: unknown): value is T {
    void value;
    return false;
  }

  shrink() {
    return fc.Stream.nil<fc.Value<T>>();
  }
}

/** An arbitrary from a function of fast-check's seeded source. It does not shrink. */
export const drawn = <T>(draw: (random: Random) => T): fc.Arbitrary<T> => new Drawn(draw);

export function randomFrom(seed: number): Random {
  return fc.sample(
    drawn((random) => random),
    { seed, numRuns: 1 },
  )[0]!;
}

export const below = (random: Random, count: number) => random.nextInt(0, Math.max(0, count - 1));
export const oneIn = (random: Random, count: number) => below(random, count) === 0;
export const pick = <T>(random: Random, items: readonly T[]) => items[below(random, items.length)]!;
