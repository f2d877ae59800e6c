import { monitorAll } from 'stashline/monitor';
import { openPanel } from 'stashline/monitor/panel';
import { caches, currentCache, type EventSummary, get, type Result, tagOf } from './api.js';
import { followControls, isLoggedOut, setLoggedOut } from './controls.js';
import { byId, kilobytes } from './dom.js';
import { followNotebook, showNotebook } from './notebook-view.js';
import { log, logResult, showDetail, showList } from './views.js';

const FIRST_EVENT = 'issues';

const recording = monitorAll();
let events: EventSummary[] = [];
let turn = 0;

function place(): [event: string, example: number] {
  const [, name = FIRST_EVENT, example] = location.hash.split('/');
  return [name, Number(example) || 1];
}

async function logged<T>(path: string): Promise<Result<T>> {
  const result = await get<T>(path);
  logResult(result);
  return result;
}

async function showStatus(): Promise<void> {
  const { entries, bytes } = await currentCache().usage();
  const { kernel, store } = currentCache().stats();
  byId('status').textContent =
    `Entries: ${entries}, encrypted in ${kilobytes(bytes)}. Kernel: ${kernel}. Store: ${store}.`;
}

/** `withList` also fetches the list again. An answer that comes after a later render began is dropped. */
async function render(withList: boolean): Promise<void> {
  const mine = ++turn;
  const [name, example] = place();
  byId('session').textContent = isLoggedOut() ? 'Log in' : 'Log out';
  byId<HTMLButtonElement>('save').disabled = isLoggedOut();
  showNotebook(name);
  if (isLoggedOut()) {
    events = [];
    showList(events, name);
    showDetail(undefined, 0, undefined, 'You are logged out, in every tab, and the cache is empty.');
    return showStatus();
  }

  if (withList || !events.length) {
    const list = await logged<EventSummary[]>('/api/events');
    if (mine !== turn) return;
    events = list.value ?? [];
    if (list.problem) showDetail(undefined, 0, list);
  }
  showList(events, name);
  const event = events.find((each) => each.name === name);
  if (event) {
    showDetail(event, example, undefined, 'Loading…');
    const result = await logged(`/api/events/${event.name}/${example}`);
    if (mine === turn) showDetail(event, example, result);
  } else if (events.length) showDetail(undefined, 0, undefined, 'There is no such event. Pick one from the list.');
  return showStatus();
}

const attempt = (work: () => Promise<unknown>) => () =>
  work().catch((error: Error) => {
    byId('message').textContent = error.message;
  });
const refresh = attempt(() => render(true));
const refreshDetail = attempt(() => render(false));

let statusTimer: ReturnType<typeof setTimeout> | undefined;
let stopWatching = (): void => {};
function followCache(): void {
  stopWatching();
  followNotebook();
  stopWatching = currentCache().watch('*', (event) => {
    clearTimeout(statusTimer);
    statusTimer = setTimeout(attempt(showStatus), 100);
    if (event.type !== 'invalidate') return;
    if (event.remote && !event.uncertain) log('tab', event.tags?.join() ?? 'clear()', 'Invalidated in another tab');
    if (event.tags?.includes(tagOf(place()[0]))) refreshDetail();
  });
  refresh();
}

byId('monitor').onclick = () => openPanel(recording);
byId('again').onclick = refreshDetail;
byId('invalidate').onclick = attempt(() => currentCache().deleteByTag(tagOf(place()[0])));
byId('filter').oninput = () => showList(events, place()[0]);
byId('session').onclick = attempt(async () => {
  setLoggedOut(!isLoggedOut());
  if (isLoggedOut()) await Promise.all(caches.names.map((name) => caches.get(name).clear()));
  await render(true);
});
byId('save').onclick = attempt(async () => {
  const paths = events.flatMap(({ name, count }) =>
    Array.from({ length: count }, (_, i) => `/api/events/${name}/${i + 1}`),
  );
  const next = async (): Promise<void> => {
    while (paths.length && !isLoggedOut()) await logged(paths.shift() as string);
  };
  await Promise.all(Array.from({ length: 6 }, next));
});
addEventListener('hashchange', () => {
  // On a phone the detail is below the list.
  if (matchMedia('(max-width: 44rem)').matches) byId('title').focus();
  refreshDetail();
});

followControls(followCache);
followCache();
navigator.serviceWorker?.register('/service-worker.js');
