import { expect } from "chai";
import { parseBase64, parseDateTime } from "../../src/xml/datatypes.js";
import { decodeText } from "../../src/xml/decode.js";
import { refusal } from "../support/http.js";

const declared = (encoding: string, rest: string) => `<?xml version="1.0" encoding="${encoding}"?>${rest}`;
const latin = (text: string) => Buffer.from(text, "latin1");

describe("decoding", () => {
  it("goes by the mark, then the charset, then the declaration", () => {
    expect(decodeText(Buffer.from("\ufeff<a>é</a>"), "iso-8859-1")).to.equal("<a>é</a>");
    expect(decodeText(Buffer.from(declared("ISO-8859-1", "é")), "utf-8")).to.match(/>é$/);
    expect(decodeText(latin(declared("ISO-8859-1", "é")))).to.match(/>é$/);
  });

  it("reads UTF-16 in both orders, with or without a mark", () => {
    for (const text of ["<a>𝒳</a>", "\ufeff<a>𝒳</a>"]) {
      for (const bytes of [Buffer.from(text, "utf16le"), Buffer.from(text, "utf16le").swap16()]) {
        expect([decodeText(bytes), decodeText(bytes, "UTF-16")]).to.deep.equal(["<a>𝒳</a>", "<a>𝒳</a>"]);
      }
    }
  });

  it("keeps ISO-8859-1 and windows-1252 apart", () => {
    expect(decodeText(Buffer.of(0x80), "windows-1252")).to.equal("€");
    expect(decodeText(Buffer.of(0x80), "ISO-8859-1")).to.equal("\u0080");
  });

  it("refuses invalid bytes, and encodings that can hide markup", async () => {
    await refusal(() => decodeText(latin("<a>é</a>")), "encoding-invalid");
    await refusal(() => decodeText(Buffer.of(0x81), "windows-1252"), "encoding-invalid");
    await refusal(() => decodeText(Buffer.from("\ufeff<\ud800a", "utf16le")), "encoding-invalid");
    await refusal(() => decodeText(latin("+ADw-"), "utf-7"), "media-type-unsupported");
  });
});

describe("datatypes", () => {
  it("reads times with 0 to 7 decimals or an offset", () => {
    const noon = Date.UTC(2030, 0, 31, 12);
    const times = ["12:00:00Z", "12:00:00.5Z", "12:00:00.1234567Z", "13:30:00+01:30", "07:00:00-05:00", "12:00:00"];
    expect(times.map((time) => parseDateTime(`2030-01-31T${time}`)! - noon)).to.deep.equal([0, 500, 123, 0, 0, 0]);
  });

  it("reads no time that does not exist", () => {
    for (const text of ["2030-02-30T00:00:00Z", "2030-13-01T00:00:00Z", "2030-01-01T25:00:00Z", "2030-01-01", "soon"]) {
      expect(parseDateTime(text), text).to.equal(undefined);
    }
  });

  it("reads base64 over lines, and nothing else", () => {
    expect(parseBase64("aGVs\r\n  bG8=")?.toString()).to.equal("hello");
    expect([parseBase64("aGVs*bG8"), parseBase64("aGVsb")]).to.deep.equal([undefined, undefined]);
  });
});
