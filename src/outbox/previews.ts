// Lets a hook show an edit in the same step as `add` is called, as a text field would otherwise lose what is typed.

import type { Encoded } from '../value/types.js';
import type { Definition } from './common.js';
import type { Inputs } from './inputs.js';
import type { Notices } from './notices.js';

/** Gives the value with the new write's change, in an array, or nothing if it has none for this key. */
export type Preview = (key: string, value: unknown) => [unknown] | undefined;

export interface Previews {
  /** Hears of each `add` in this outbox. A view that is asked for from then on has that write, unless storing it fails. */
  onAdding(listener: (preview: Preview) => void): () => void;
  adding(id: string, definition: Definition, input: Encoded): void;
}

export function createPreviews(inputs: Inputs, { guarded }: Notices): Previews {
  const listeners = new Set<(preview: Preview) => void>();
  return {
    onAdding(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },

    adding(id, { optimistic }, input) {
      if (!optimistic || !listeners.size) return;
      const changes = Object(guarded(() => optimistic(inputs.decode(input), inputs.about(id))));
      const preview: Preview = (key, value) =>
        Object.hasOwn(changes, key) ? guarded(() => [changes[key](inputs.copy(value))]) : undefined;
      for (const listener of [...listeners]) guarded(() => listener(preview));
    },
  };
}
