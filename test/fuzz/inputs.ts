import { mutateDer, pumpDer } from "./mutate-der.js";
import { mutateBytes, mutateText, pumpText } from "./mutate-text.js";
import { mutateXml, pumpXml } from "./mutate-xml.js";
import { oneIn, pick, type Random } from "./random.js";
import type { Target } from "./target.js";

/** Latin-1 carries the bytes of a seed that is not text through a change of text. */
const encodingOf = (seed: string | Buffer) => (typeof seed === "string" ? "utf8" : "latin1");

export function mutant({ syntax, seeds }: Target, random: Random): Buffer {
  const seed = pick(random, seeds);
  const [encoding, donors] = [encodingOf(seed), seeds.map((each) => Buffer.from(each))];
  const texts = donors.map((each) => each.toString(encoding));
  let bytes: Buffer = Buffer.from(seed);
  do {
    if (oneIn(random, 8)) bytes = mutateBytes(bytes, random);
    else if (syntax === "der" && bytes[0] === 0x30) bytes = mutateDer(bytes, random, donors);
    else
      bytes = Buffer.from(
        (syntax === "xml" ? mutateXml : mutateText)(bytes.toString(encoding), random, texts),
        encoding,
      );
  } while (oneIn(random, 2));
  return bytes;
}

export function pumped({ syntax, seeds, maxBytes }: Target, random: Random, atMost: number): Buffer {
  const [seed, size] = [pick(random, seeds), Math.min(maxBytes, atMost) - 64];
  if (syntax === "der" && typeof seed !== "string") return pumpDer(seed, random, size);
  const encoding = encodingOf(seed);
  return Buffer.from((syntax === "xml" ? pumpXml : pumpText)(seed.toString(encoding), random, size), encoding);
}
