// The parts of a network by id and by name: what id fields and the map's search look things up in.

const MOST_SUGGESTED = 8;
const NAMED_IN_ERROR = 4;

const plain = (text) => String(text).toLowerCase().replace(/\s+/g, " ").trim();

/** A map's nodes, edges and switches as parts: `{kind, id, name, layer, index}`. */
export function partsOf(map) {
  const layers = { nodes: map.node_kind, edges: map.edge_kind, switches: "switch" };
  return Object.entries(layers).flatMap(([layer, kind]) => {
    const names = map[layer]?.columns.find(({ key }) => key === "name")?.values ?? [];
    return map[layer]?.id.map((id, index) => ({ kind, id, name: names[index], layer, index })) ?? [];
  });
}

export class Catalog {
  #parts;
  #indexes = null;
  #subsets = new Map();

  constructor(parts) {
    this.#parts = parts;
  }

  get isEmpty() {
    return !this.#parts.length;
  }

  /** Only the parts of some kinds; all of them if no kind is given. */
  of(kinds) {
    if (!kinds) return this;
    const key = kinds.join();
    if (!this.#subsets.has(key)) this.#subsets.set(key, new Catalog(this.#parts.filter(({ kind }) => kinds.includes(kind))));
    return this.#subsets.get(key);
  }

  withId(id) {
    return this.#index[0].get(id)?.[0];
  }

  /** The parts that a text means: by id, else by id in any letter case, by name, or as captioned. */
  find(text) {
    const [exact, byId, byName] = this.#index;
    const wanted = plain(text);
    const [, kind, rest] = wanted.match(/^(\S+) (.+)$/) ?? [];
    return exact.get(text) ?? byId.get(wanted) ?? byName.get(wanted) ?? byId.get(rest)?.filter((part) => part.kind === kind) ?? [];
  }

  /** Return the id that a text means, or undefined. Throw if it could mean several. */
  idOf(text) {
    const ids = [...new Set(this.find(text).map(({ id }) => id))];
    if (ids.length < 2) return ids[0];
    const some = ids.slice(0, NAMED_IN_ERROR).map((id) => `\`${id}\``).join(", ");
    throw new Error(`\`${text}\` fits ${some}${ids.length > NAMED_IN_ERROR ? " and more" : ""}: give the id`);
  }

  /** The parts whose id or name holds a text: those that are it, then those that start with it. */
  suggest(text) {
    const [wanted, starting, holding] = [plain(text), [], []];
    if (!wanted) return [];
    for (const index of this.#index.slice(1)) {
      for (const [key, parts] of index) {
        if (starting.length >= MOST_SUGGESTED) break;
        const at = key.indexOf(wanted);
        if (at === 0) starting.push(...parts.slice(0, MOST_SUGGESTED));
        else if (at > 0 && holding.length < MOST_SUGGESTED) holding.push(parts[0]);
      }
    }
    return [...new Set([...this.find(text), ...starting, ...holding])].slice(0, MOST_SUGGESTED);
  }

  get #index() {
    const by = (keyOf) => {
      const index = new Map();
      for (const part of this.#parts) {
        const key = keyOf(part);
        if (key) (index.get(key) ?? index.set(key, []).get(key)).push(part);
      }
      return index;
    };
    return (this.#indexes ??= [by(({ id }) => id), by(({ id }) => plain(id)), by(({ name }) => name && plain(name))]);
  }
}
