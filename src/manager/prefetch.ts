// What a change needs from the network is fetched before it takes its lock.
import { findSource } from "../a4c/metadata-store.js";
import type { Input, OperationName } from "../contracts/index.js";
import { placed } from "../errors.js";
import { ChangeLog } from "./change-log.js";
import type { ReadContext } from "./context.js";
import { type Fetched, fetchFor } from "./metadata.js";
import { notFound } from "./permissions.js";
import { tellHome } from "./profiles.js";

type Prefetch<N extends OperationName> = (context: ReadContext, input: Input<N>) => Promise<Fetched | void>;

export const PREFETCH: { readonly [N in OperationName]?: Prefetch<N> } = {
  TrustMetadata: (context, spec) => fetchFor(context, new ChangeLog(), spec),
  async RefreshMetadata(context, { name }) {
    if (!(await findSource(context.db, context.vo.id, name))) throw notFound("metadata source", name, "name");
    return fetchFor(context, new ChangeLog(), { name }, true);
  },
  async ApplyVo(context, { metadata = [], prune }) {
    const log = new ChangeLog();
    if (prune) log.mode = "prune";
    const all: Fetched[] = [];
    for (const [index, spec] of metadata.entries()) {
      all.push(
        await fetchFor(context, log, spec).catch((error: unknown) => {
          throw placed(`metadata[${index}]`, error);
        }),
      );
    }
    return new Map(all.flatMap((each) => [...each]));
  },
  UpdateProfile: tellHome,
};
