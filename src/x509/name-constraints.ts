import { Der, malformed, sequence } from "./der.js";
import { type Dn, foldedDn, readDn } from "./dn.js";

export const DIRECTORY_NAME = 0xa4;

export interface NameConstraints {
  readonly permitted: readonly Dn[];
  readonly excluded: readonly Dn[];
  /** False if any is on another kind of name. To ignore those would let a CA limited to one domain name anybody. */
  readonly enforceable: boolean;
}

export function readNameConstraints(lists: readonly Der[]): NameConstraints {
  const permitted: Dn[] = [];
  const excluded: Dn[] = [];
  let enforceable = true;
  for (const list of lists) {
    const subtrees = list.children();
    if ((list.tag !== 0xa0 && list.tag !== 0xa1) || subtrees.length === 0) throw malformed();
    for (const subtree of subtrees) {
      const [base, ...distances] = sequence(subtree);
      if (base?.tag !== DIRECTORY_NAME || distances.length > 0) enforceable = false;
      else (list.tag === 0xa0 ? permitted : excluded).push(readDn(Der.read(base.body)));
    }
  }
  return { permitted, excluded, enforceable };
}

export function allowsName({ permitted, excluded }: NameConstraints, name: Dn): boolean {
  const holds = (base: Dn): boolean => foldedDn(name.slice(0, base.length)) === foldedDn(base);
  return (permitted.length === 0 || permitted.some(holds)) && !excluded.some(holds);
}
