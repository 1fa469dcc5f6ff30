import { setFlagsFromString } from "node:v8";

/** For a process that does nothing but serve. V8 reads all of these as it runs. */
export function tuneHeap(): void {
  // A call's objects outlive one collection while it waits. V8 would take that to mean that they live long.
  setFlagsFromString("--no-allocation-site-pretenuring");
  // On a machine with much memory, V8 would let the heap grow to four times what is in use.
  setFlagsFromString("--heap-growing-percent=50");
  // Little survives a collection of young objects, so waking threads to help costs more than they save.
  setFlagsFromString("--no-parallel-scavenge");
}
