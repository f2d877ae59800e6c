// Draws the page.
import type { EventSummary, Result } from './api.js';
import { badge, byId, kilobytes, make } from './dom.js';

const LOGGED_REQUESTS = 50;

export function log(source: string, what: string, detail: string): void {
  const list = byId('requests');
  list.prepend(make('li', {}, badge(source), make('code', { title: what }, what), make('small', {}, detail)));
  list.children[LOGGED_REQUESTS]?.remove();
}

export function logResult({ source, path, ms, raw, stored, problem }: Result<unknown>): void {
  const sizes = raw && stored ? ` · ${kilobytes(raw)} in ${kilobytes(stored)}` : '';
  log(source, path, `${ms.toFixed(1)} ms${problem ? ` · ${problem}` : sizes}`);
}

/** Links are made again only when they differ, or the keyboard would lose its place. */
function showLinks(parent: HTMLElement, links: HTMLElement[], current: string | undefined): void {
  const hrefs = (within: Element[]): string =>
    within.map((each) => (each.querySelector('a') ?? each).getAttribute('href')).join();
  if (hrefs(links) !== hrefs([...parent.children])) parent.replaceChildren(...links);
  for (const link of parent.querySelectorAll('a')) link.ariaCurrent = link.hash === current ? 'page' : null;
}

let starred: readonly string[] = [];

/** Marks the starred events in the list. */
export function showStars(names = starred): void {
  starred = names;
  for (const link of byId('events').querySelectorAll('a')) {
    link.classList.toggle('starred', names.includes(link.hash.split('/')[1]));
  }
}

export function showList(events: EventSummary[], current: string | undefined): void {
  const wanted = byId<HTMLInputElement>('filter').value.trim().toLowerCase();
  const item = ({ name, count }: EventSummary): HTMLElement =>
    make('li', {}, make('a', { href: `#/${name}/1` }, make('span', {}, name), make('small', {}, String(count))));
  showLinks(byId('events'), events.filter(({ name }) => name.includes(wanted)).map(item), `#/${current}/1`);
  showStars();
}

export function showDetail(
  event: EventSummary | undefined,
  example: number,
  result?: Result<unknown>,
  note = '',
): void {
  const links = Array.from({ length: event?.count ?? 0 }, (_, i) =>
    make('a', { href: `#/${event?.name}/${i + 1}`, ariaLabel: `Example ${i + 1}` }, String(i + 1)),
  );
  showLinks(byId('examples'), links, `#/${event?.name}/${example}`);
  byId('title').textContent = event?.name ?? 'GitHub webhook events';
  byId('actions').hidden = !event;
  byId('source').replaceChildren(result ? badge(result.source) : '');
  byId('message').textContent = result?.problem ? `${result.problem}, and nothing is stored for this yet.` : note;
  byId('payload').hidden = !result?.value;
  byId('payload').textContent = JSON.stringify(result?.value, null, 2) ?? '';
}
