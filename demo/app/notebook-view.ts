// Draws the stars, the notes and the outbox, and turns the user's edits into writes.
import type { Outbox, OutboxWrite } from 'stashline/outbox';
import { currentCache } from './api.js';
import { isLoggedOut } from './controls.js';
import { badge, byId, make } from './dom.js';
import { createEdits, type Edits, EMPTY, loadNotebook, NOTEBOOK, type Note, type Notebook } from './notebook.js';
import { showStars } from './views.js';

const form = byId<HTMLFormElement>('note-form');
const field = byId<HTMLInputElement>('note-text');

/** One for each store that has been chosen, so that its edits are still sent after a switch. */
const outboxes = new Map<unknown, Outbox<Edits>>();
let outbox: Outbox<Edits>;
let event = '';
let editing: Note | undefined;
let turn = 0;

const showProblem = (error: Error): void => {
  byId('message').textContent = error.message;
};
const button = (label: string, act: () => unknown): HTMLElement =>
  make('button', { type: 'button', onclick: () => Promise.resolve(act()).catch(showProblem) }, label);
const stateBadge = ({ state }: OutboxWrite): HTMLElement => badge(state === 'failed' ? 'refused' : 'waiting');

/** Rows are made again only when they differ, or the keyboard would lose its place. */
function showRows(list: HTMLElement, rows: HTMLElement[]): void {
  const markupOf = (all: Element[]): string => all.map(({ outerHTML }) => outerHTML).join();
  if (markupOf(rows) !== markupOf([...list.children])) list.replaceChildren(...rows);
}

function edit(note: Note | undefined): void {
  editing = note;
  field.value = note?.text ?? '';
  byId('note-save').textContent = note ? 'Save note' : 'Add note';
  byId('note-cancel').hidden = !note;
  if (note) field.focus();
}

function noteRow(note: Note, writes: OutboxWrite[]): HTMLElement {
  const write = writes.find(({ id }) => id === note.writeId);
  const remove = () => outbox.add('deleteNote', { id: note.id, text: note.text });
  const buttons = [button('Edit', () => edit(note)), button('Delete', remove)];
  return make('li', { id: `note-${note.id}` }, make('p', {}, note.text), write ? stateBadge(write) : '', ...buttons);
}

function writeRow(write: OutboxWrite): HTMLElement {
  const { id, name, state, error } = write;
  const { text, event, isStarred } = Object(write.input);
  const verb = { addNote: 'Add', editNote: 'Change to', deleteNote: 'Delete' }[name];
  const what = verb ? `${verb} “${text}”` : `${isStarred ? 'Star' : 'Unstar'} ${event}`;
  const why = error ? make('small', {}, Object(error.body).problem ?? error.message) : '';
  const choices = [button('Retry', () => outbox.retry(id)), button('Discard', () => outbox.discard(id))];
  const actions = state === 'failed' ? make('span', {}, ...choices) : '';
  return make('li', { id }, stateBadge(write), make('code', { title: what }, what), why, actions);
}

async function draw(): Promise<void> {
  const mine = ++turn;
  const [{ stars, notes } = EMPTY, writes] = await Promise.all([outbox.view<Notebook>(NOTEBOOK), outbox.list()]);
  if (mine !== turn) return;
  byId('notebook').hidden = byId('star').hidden = isLoggedOut();
  byId('star').ariaPressed = `${stars.includes(event)}`;
  byId('outbox-empty').hidden = writes.length > 0;
  showStars(stars);
  showRows(
    byId('notes'),
    notes.filter((note) => note.event === event).map((note) => noteRow(note, writes)),
  );
  showRows(byId('outbox'), writes.map(writeRow));
}

function refresh(): void {
  // Offline, the view still has what was stored, with the edits over it.
  if (!isLoggedOut()) loadNotebook(currentCache()).catch(() => {});
  draw().catch(showProblem);
}

export function showNotebook(name: string): void {
  if (name !== event) edit(undefined);
  event = name;
  refresh();
}

/** For a change of the controls, which may have chosen another store or brought the network back. */
export function followNotebook(): void {
  const cache = currentCache();
  if (!outboxes.has(cache)) {
    const made = createEdits(cache);
    outboxes.set(cache, made);
    made.on('change', () => draw().catch(showProblem));
    cache.watch(NOTEBOOK, ({ type }) => (type === 'set' ? draw().catch(showProblem) : refresh()));
  }
  outbox = outboxes.get(cache) as Outbox<Edits>;
  outbox.flush().catch(showProblem);
}

byId('star').onclick = () =>
  outbox.add('star', { event, isStarred: byId('star').ariaPressed !== 'true' }).catch(showProblem);
form.onreset = () => edit(undefined);
form.onsubmit = (submitted) => {
  submitted.preventDefault();
  const text = field.value;
  (editing ? outbox.add('editNote', { id: editing.id, text }) : outbox.add('addNote', { event, text })).catch(
    showProblem,
  );
  edit(undefined);
};
