import { isDeepStrictEqual } from "node:util";
import { GuildhallError, quote } from "../errors.js";
import type { Clock } from "../wss/security-header.js";
import { parseDateTime } from "../xml/datatypes.js";
import type { XmlHandler } from "../xml/reader.js";
import { attribute, type XmlElement, type XmlLeaf } from "../xml/tree.js";
import { earliest } from "./metadata-dates.js";
import { readEntity } from "./metadata-entity.js";
import { isEntity, isGroup } from "./metadata-events.js";
import type { Metadata, MetadataEntity } from "./metadata.js";

const MAX_ENTITY_NODES = 500_000;

function isMember({ parent }: XmlElement): boolean {
  return !parent || (isGroup(parent) && isMember(parent));
}

/** Nothing says which of two copies is the real one, so a role is kept only if both give it alike. */
function agreed(first: MetadataEntity, second: MetadataEntity): MetadataEntity {
  const entity = { ...first };
  for (const role of ["identityProvider", "attributeAuthority"] as const) {
    if (!isDeepStrictEqual(first[role], second[role])) delete entity[role];
  }
  const validUntil = earliest([first.validUntil, second.validUntil]);
  return validUntil === undefined ? entity : { ...entity, validUntil };
}

/** Collects the entities of a document that arrives as events. It holds the tree of one entity at a time. */
export class EntityCollector implements XmlHandler {
  private readonly entities = new Map<string, MetadataEntity>();
  private validUntil: string | undefined;
  private entity: XmlElement | undefined;
  private nodes = 0;

  constructor(private readonly clock: Clock) {}

  open(element: XmlElement): void {
    if (!element.parent) this.validUntil = attribute(element, "validUntil");
    if (this.entity) this.keep(element, element.parent);
    else if (isEntity(element) && isMember(element)) [this.entity, this.nodes] = [element, 0];
  }

  leaf(node: XmlLeaf, parent: XmlElement | undefined): void {
    if (this.entity && node.kind === "text") this.keep(node, parent);
  }

  close(element: XmlElement): void {
    if (element !== this.entity) return;
    this.entity = undefined;
    const entity = readEntity(element, this.clock);
    if (entity) {
      const earlier = this.entities.get(entity.entityId);
      this.entities.set(entity.entityId, earlier ? agreed(earlier, entity) : entity);
    } else if (!element.parent) {
      throw new GuildhallError("metadata-invalid", "The EntityDescriptor lacks a usable entityID.");
    }
  }

  result(): Metadata {
    const entities = [...this.entities.values()];
    if (this.validUntil === undefined) return { entities };
    const validUntil = parseDateTime(this.validUntil);
    if (validUntil !== undefined) return { entities, validUntil };
    throw new GuildhallError(
      "metadata-invalid",
      `The metadata's validUntil, ${quote(this.validUntil)}, is not a time.`,
    );
  }

  private keep(node: XmlElement | XmlLeaf, parent: XmlElement | undefined): void {
    if (++this.nodes > MAX_ENTITY_NODES) {
      throw new GuildhallError("limit-exceeded", `An entity has over ${MAX_ENTITY_NODES} elements and texts.`);
    }
    parent?.children.push(node);
  }
}
