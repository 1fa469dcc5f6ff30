interface Branch<Policy extends object, Verdict> {
  /** Weak, so that a policy that is replaced takes its verdicts along. */
  policies: WeakMap<Policy, Branch<Policy, Verdict>> | undefined;
  holds: Branch<Policy, Verdict> | undefined;
  fails: Branch<Policy, Verdict> | undefined;
  verdict: Verdict | undefined;
}

/** In assertions, each of which costs some hundred bytes. */
const MAX_SIZE = 50_000;

const branch = <Policy extends object, Verdict>(): Branch<Policy, Verdict> => ({
  policies: undefined,
  holds: undefined,
  fails: undefined,
  verdict: undefined,
});

/** A verdict follows from the policies and from which of their assertions hold, so each case is worked out once. */
export class VerdictTree<Policy extends { readonly assertions: readonly unknown[] }, Verdict> {
  private root = branch<Policy, Verdict>();
  private size = 0;

  constructor(private readonly workOut: (policies: readonly Policy[], truths: readonly boolean[]) => Verdict) {}

  find(policies: readonly Policy[], truths: readonly boolean[]): Verdict {
    if (this.size > MAX_SIZE) [this.root, this.size] = [branch(), 0];
    let at = this.root;
    let next = 0;
    for (const policy of policies) {
      const known = (at.policies ??= new WeakMap()).get(policy);
      if (known) at = known;
      else at.policies.set(policy, (at = branch()));
      for (const end = next + policy.assertions.length; next < end; next++)
        at = truths[next] ? (at.holds ??= branch()) : (at.fails ??= branch());
    }
    if (at.verdict === undefined) this.size += policies.length + truths.length;
    return (at.verdict ??= this.workOut(policies, truths));
  }
}
