// The user's stars and notes. Each edit goes through an outbox, so it works offline.
import type { Cache } from 'stashline';
import { createOutbox, type Outbox, type Ref, type SendContext } from 'stashline/outbox';
import { network } from './api.js';

export interface Note {
  /** A ref until the server has made the id. */
  id: number | Ref;
  event: string;
  text: string;
  /** The write that last changed it, for as long as that change is optimistic. */
  writeId?: string;
}

export interface Notebook {
  stars: string[];
  notes: Note[];
}

export interface Edits {
  star: { event: string; isStarred: boolean };
  addNote: Pick<Note, 'event' | 'text'>;
  editNote: Pick<Note, 'id' | 'text'>;
  deleteNote: Pick<Note, 'id' | 'text'>;
}

export const NOTEBOOK = 'notebook';
export const EMPTY: Notebook = { stars: [], notes: [] };

const send = (
  method: string,
  path: string,
  input: unknown,
  { idempotencyKey, signal }: SendContext,
): Promise<Response> =>
  network(
    new Request(`/api/notebook/${path}`, {
      method,
      body: JSON.stringify(input),
      headers: { 'idempotency-key': idempotencyKey },
      signal,
    }),
  );

const changing = (change: (notebook: Notebook) => Partial<Notebook>) => ({
  [NOTEBOOK]: (notebook: Notebook = EMPTY): Notebook => ({ ...notebook, ...change(notebook) }),
});

export const createEdits = (cache: Cache): Outbox<Edits> =>
  createOutbox<Edits>(cache, {
    star: {
      send: (star, context) => send('PUT', `stars/${star.event}`, star, context),
      optimistic: ({ event, isStarred }) =>
        changing(({ stars }) => ({
          stars: [...stars.filter((each) => each !== event), ...(isStarred ? [event] : [])],
        })),
      expect: 'json',
      expires: NOTEBOOK,
    },
    addNote: {
      send: (note, context) => send('POST', 'notes', note, context),
      optimistic: (note, { id: writeId, ref }) =>
        changing(({ notes }) => ({ notes: [...notes, { ...note, id: ref.id, writeId }] })),
      expect: 'json',
      expires: NOTEBOOK,
    },
    editNote: {
      send: (note, context) => send('PUT', `notes/${note.id}`, note, context),
      optimistic: ({ id, text }, { id: writeId }) =>
        changing(({ notes }) => ({ notes: notes.map((note) => (note.id === id ? { ...note, text, writeId } : note)) })),
      expect: 'json',
      expires: NOTEBOOK,
    },
    deleteNote: {
      send: (note, context) => send('DELETE', `notes/${note.id}`, note, context),
      optimistic: ({ id }) => changing(({ notes }) => ({ notes: notes.filter((note) => note.id !== id) })),
      expect: 'json',
      expires: NOTEBOOK,
    },
  });

async function fetchNotebook(): Promise<Notebook> {
  const response = await network(new Request('/api/notebook'));
  if (!response.ok) throw new Error(`The server answered ${response.status}`);
  return response.json();
}

export const loadNotebook = (cache: Cache): Promise<Notebook> =>
  cache.getOrSet(NOTEBOOK, fetchNotebook, { ttl: '5s', staleWhileRevalidate: '30d', tags: NOTEBOOK });
