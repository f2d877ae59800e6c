import type { CacheEntry } from '../../cache/api/types.js';
import type { KeyAddress, KeyReport, LiveEntry, MonitorEvent } from '../types.js';
import { button, facts, focusedIn, h, keepFocus, refill, row, table } from './dom.js';
import { bytes, count, detailOf, moment, namespaceName, span } from './format.js';
import type { Source } from './source.js';
import { typeBadge } from './tables.js';

export interface Inspector {
  readonly element: HTMLElement;
  open(address: KeyAddress): void;
  /** Called at each refresh. Only a source in the same page is cheap enough to ask again. */
  refresh(): void;
}

type Facts = Parameters<typeof facts>[0];

const entryFacts = (entry: CacheEntry<string>): Facts => [
  ['State', entry.stale ? 'stale' : 'fresh'],
  ['Written', moment(entry.createdAt)],
  ['Expires', moment(entry.expiresAt ?? Infinity)],
  ['Size', bytes(entry.size)],
  ['Tags', entry.tags.join(', ') || undefined],
  ['Version', entry.version?.toString()],
  ['Pinned', entry.pinned ? 'yes' : undefined],
  ['Encrypted', entry.encrypted ? 'yes' : 'no'],
];

const writeFacts = ({ time, ttl, size = 0, tags, store }: MonitorEvent): Facts => [
  ['Last written', moment(time)],
  ['TTL', typeof ttl === 'number' ? span(ttl) : 'no expiry'],
  ['Size', bytes(size)],
  ['Tags', tags?.join(', ')],
  ['Store', store],
];

const countFacts = ({ counts }: KeyReport): Facts => [
  ['Hits', count(counts.hits)],
  ['Stale hits', count(counts.stale)],
  ['Misses', count(counts.misses)],
  ['Writes', count(counts.writes)],
  ['Renewals', count(counts.renewals)],
  ['Deletes', count(counts.deletes)],
];

export function createInspector(source: Source, changed: () => void): Inspector {
  const title = h('h2', { id: 'inspected' });
  const problem = h('p', { class: 'alert', role: 'alert' });
  const about = h('div');
  const preview = h('pre', { tabindex: '0', role: 'region', 'aria-label': 'Value' });
  const actions = h('p', { class: 'actions' });
  const history = h('tbody');
  const close = button('Close', () => dialog.close(), { autofocus: '' });
  const dialog = h(
    'dialog',
    { 'aria-labelledby': 'inspected' },
    h('header', {}, title, close),
    problem,
    about,
    actions,
    preview,
    table(['Time', 'Event', 'Detail'], history),
  );
  let address: KeyAddress;
  let isRevealed = false;
  let turn = 0;

  const attempt = (work: () => Promise<unknown>) => (): Promise<unknown> =>
    work().catch((error: Error) => {
      problem.textContent = error.message;
    });
  const action = (label: string, work: () => unknown): HTMLElement =>
    button(
      label,
      attempt(async () => Promise.resolve(work()).then(load).then(changed)),
      { 'data-id': label },
    );
  const reveal = (): void => {
    isRevealed = true;
  };

  /** A server only reads entries, so it gives no `live`. */
  function showLive(live: LiveEntry | undefined, entry: CacheEntry<string> | undefined): void {
    const isHidden = !!entry?.encrypted && !isRevealed;
    const text = !entry ? 'This key is not in the cache now.' : isHidden ? 'This value is encrypted.' : entry.value;
    if (preview.textContent !== text) preview.textContent = text;
    const offered = [
      ...(isHidden ? [action('Show value', reveal)] : []),
      ...(live ? [action('Expire', live.expire), action('Delete', live.delete)] : []),
    ];
    if (!entry && actions.contains(focusedIn(dialog))) close.focus();
    refill(actions, entry ? offered : []);
  }

  async function load(): Promise<void> {
    const mine = ++turn;
    const live = source.entry?.(address);
    const [report, local] = await Promise.all([source.inspect(address), live?.read()]);
    if (mine !== turn) return;
    const entry = local ?? report.live ?? undefined;
    const { lastWrite } = report;
    if (report.problem) problem.textContent = report.problem;
    const place: Facts = [
      ['Cache', address.cache],
      ['Namespace', namespaceName(address.namespace)],
    ];
    const metadata = entry ? entryFacts(entry) : lastWrite ? writeFacts(lastWrite) : [];
    about.replaceChildren(h('dl', {}, ...facts(countFacts(report))), h('dl', {}, ...facts([...place, ...metadata])));
    history.replaceChildren(
      ...report.history.map((event) => row(moment(event.time), typeBadge(event), detailOf(event))),
    );
    if (live || report.live !== undefined) showLive(live, entry);
    else
      preview.textContent =
        lastWrite?.value ?? 'No value was captured. To capture values, monitor with { values: true }.';
  }

  return {
    element: dialog,
    open(wanted) {
      address = wanted;
      isRevealed = false;
      title.textContent = wanted.key;
      for (const each of [problem, about, actions, history]) each.replaceChildren();
      preview.textContent = 'Reading…';
      dialog.onclose = keepFocus(dialog);
      dialog.showModal();
      attempt(load)();
    },
    refresh: () => dialog.open && source.entry && attempt(load)(),
  };
}
