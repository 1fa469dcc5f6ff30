import { Der, malformed, sequence } from "./der.js";
import { type Dn, foldedDn, readDn } from "./dn.js";

export const DIRECTORY_NAME = 0xa4;

/** Folded names, by their number of parts. A name is looked up: comparing it with each would multiply two lists. */
type Subtrees = Map<number, Set<string>>;

export interface NameConstraints {
  readonly permitted: Subtrees;
  readonly excluded: Subtrees;
  /** False if any is on another kind of name. To ignore those would let a CA limited to one domain name anybody. */
  readonly enforceable: boolean;
}

function add(subtrees: Subtrees, base: Dn): void {
  subtrees.set(base.length, (subtrees.get(base.length) ?? new Set<string>()).add(foldedDn(base)));
}

export function readNameConstraints(lists: readonly Der[]): NameConstraints {
  const permitted: Subtrees = new Map();
  const excluded: Subtrees = new Map();
  let enforceable = true;
  for (const list of lists) {
    const subtrees = list.children();
    if ((list.tag !== 0xa0 && list.tag !== 0xa1) || subtrees.length === 0) throw malformed();
    for (const subtree of subtrees) {
      const [base, ...distances] = sequence(subtree);
      if (base?.tag !== DIRECTORY_NAME || distances.length > 0) enforceable = false;
      else add(list.tag === 0xa0 ? permitted : excluded, readDn(Der.read(base.body)));
    }
  }
  return { permitted, excluded, enforceable };
}

export function allowsName({ permitted, excluded }: NameConstraints, name: Dn): boolean {
  const holds = (subtrees: Subtrees): boolean =>
    [...subtrees].some(([length, bases]) => length <= name.length && bases.has(foldedDn(name.slice(0, length))));
  return (permitted.size === 0 || holds(permitted)) && !holds(excluded);
}
