// Node.js pools buffers only up to 4 KiB, which an envelope with a token exceeds. One with memory of its own costs an
// allocation outside the heap, and the collector's tracking of it.
const SLAB_BYTES = 128 * 1024;
/** No character takes more for each of its code units. */
const MAX_BYTES_PER_UNIT = 3;

let slab = Buffer.alloc(0);
let used = 0;

/** The text in UTF-8. Not for keeping: it holds on to its whole slab. */
export function messageBytes(text: string): Buffer {
  const most = text.length * MAX_BYTES_PER_UNIT;
  if (most > SLAB_BYTES / 4) return Buffer.from(text);
  if (used + most > slab.length) [slab, used] = [Buffer.allocUnsafeSlow(SLAB_BYTES), 0];
  const start = used;
  used += slab.write(text, start);
  return slab.subarray(start, used);
}
