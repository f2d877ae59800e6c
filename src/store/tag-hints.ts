/** The tags that entries probably have, so that a store can fetch what it keeps for those in the same round trip. */
export interface TagHints {
  note(id: string, tags: readonly string[]): void;
  /** For a caller's guess, which counts only while nothing better is known. */
  guess(id: string, tags: readonly string[]): void;
  of(id: string): readonly string[];
}

const REMEMBERED = 5000;

export function createTagHints(): TagHints {
  const known = new Map<string, readonly string[]>();
  const note: TagHints['note'] = (id, tags) => {
    if (known.size >= REMEMBERED) known.clear();
    if (tags.length) known.set(id, tags);
    else known.delete(id);
  };
  return {
    note,
    guess: (id, tags) => known.has(id) || note(id, tags),
    of: (id) => known.get(id) ?? [],
  };
}
