import { expect } from "chai";
import fc from "fast-check";
import { messageBytes } from "../../src/soap/message-bytes.js";

describe("a message's bytes", () => {
  it("are its UTF-8, whatever is written after it", () => {
    const text = fc
      .tuple(fc.constantFrom("a", "é", "€", "😀", "\ud800"), fc.nat(14_000))
      .map(([char, count]) => char.repeat(count));
    fc.assert(
      fc.property(fc.array(text, { maxLength: 40 }), (texts) => {
        for (const [at, bytes] of texts.map(messageBytes).entries())
          expect(bytes.equals(Buffer.from(texts[at]!))).to.equal(true);
      }),
    );
  });
});
