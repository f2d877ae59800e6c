// What the dashboard says in place of numbers, or about them.
import type { Metrics } from '../types.js';
import { h } from './dom.js';
import { count } from './format.js';
import { Locked, type Source } from './source.js';

export interface Notices {
  readonly elements: HTMLElement[];
  show(metrics: Metrics, isFiltered: boolean): void;
  failed(error: unknown): void;
}

const notesOf = ({ damaged, problem, dropped, sampled, truncated }: Metrics): string =>
  [
    damaged > 0 && `${count(damaged)} damaged ${damaged === 1 ? 'line was' : 'lines were'} skipped.`,
    problem && `${problem}.`,
    dropped > 0 && `The oldest ${count(dropped)} events no longer fit in memory, and are not counted.`,
    sampled && 'Events were sampled, so counts are estimates.',
    truncated && 'There are too many keys to follow, so top keys and bytes used leave out the quietest.',
  ]
    .filter(Boolean)
    .join(' ');

export function createNotices(source: Source, unlocked: () => void): Notices {
  const note = h('p', { class: 'note', role: 'status' }, 'Reading events…');
  const token = h('input', { type: 'password', required: '', autocomplete: 'off' });
  const onsubmit = (event: Event): void => {
    event.preventDefault();
    source.unlock?.(token.value.trim());
    unlocked();
  };
  const lock = h(
    'form',
    { class: 'card empty', hidden: '', onsubmit },
    h('label', {}, 'Token ', token),
    ' ',
    h('button', {}, 'Open'),
  );
  const [hint, sample] = source.hint;
  const empty = h(
    'section',
    { class: 'card empty', hidden: '' },
    h('h2', {}, 'No events yet'),
    h('p', {}, hint),
    h('code', {}, sample),
  );
  const say = (text: string): void => {
    if (note.textContent !== text) note.textContent = text;
  };

  return {
    elements: [note, lock, empty],
    show(metrics, isFiltered) {
      lock.hidden = true;
      empty.hidden = metrics.events > 0 || isFiltered;
      say(`${!metrics.events && isFiltered ? 'No events match these filters. ' : ''}${notesOf(metrics)}`);
    },
    failed(error) {
      lock.hidden = !(error instanceof Locked);
      say((error as Error).message);
    },
  };
}
