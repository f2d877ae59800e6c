// Joins the views to a source, and keeps them up to date.
import plotStyle from 'uplot/dist/uPlot.min.css';
import { ignore } from '../../async/promises.js';
import { sleep } from '../../async/timers.js';
import { createCharts } from './charts.js';
import { h } from './dom.js';
import { createInspector } from './inspector.js';
import { createNotices } from './notices.js';
import { createGauge, createNumbers, createSpreads } from './overview.js';
import { loadPreferences, type Preferences, savePreferences } from './preferences.js';
import type { Source } from './source.js';
import style from './style.css';
import { createStream, createTopKeys } from './tables.js';
import { createToolbar } from './toolbar.js';

const STREAM_LENGTH = 100;
const REST_MS = 200;

/** Runs `work` at once, or again after the run under way and a rest, so that a slow source is never asked twice at a time. */
function coalesced(work: () => Promise<void>): () => void {
  let isRunning = false;
  let isWanted = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    while (isWanted) {
      isWanted = false;
      await work();
      await sleep(REST_MS);
    }
    isRunning = false;
  };
}

function download(blob: Blob, name: string): void {
  const href = URL.createObjectURL(blob);
  h('a', { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Gives a function that takes the dashboard down. */
export function mountDashboard(root: ShadowRoot, source: Source, close?: () => void): () => void {
  const ending = new AbortController();
  const { signal } = ending;
  const preferences = loadPreferences();
  const system = matchMedia('(prefers-color-scheme: dark)');
  let timer: ReturnType<typeof setInterval> | undefined;

  const guarded = (work: () => Promise<unknown>) => (): Promise<void> => work().then(ignore, notices.failed);
  const showEvents = coalesced(
    guarded(async () => stream.show(await source.events({ ...toolbar.filter(), limit: STREAM_LENGTH }))),
  );
  const showMetrics = coalesced(
    guarded(async () => {
      const filter = toolbar.filter();
      const metrics = await source.metrics({ ...filter, search: topKeys.search() });
      if (signal.aborted) return;
      notices.show(metrics, filter.from !== undefined || filter.namespace !== undefined);
      toolbar.offerNamespaces(metrics.namespaces.map(({ name }) => name));
      grid.hidden = !metrics.events;
      for (const view of views) view.show(metrics);
      inspector.refresh();
    }),
  );
  const refresh = (): void => {
    showMetrics();
    showEvents();
  };
  const isLive = (): boolean => !preferences.paused && !document.hidden;
  const theme = (): 'light' | 'dark' => preferences.theme ?? (system.matches ? 'dark' : 'light');

  function apply(): void {
    page.dataset.theme = theme();
    clearInterval(timer);
    timer = setInterval(() => isLive() && showMetrics(), preferences.refresh);
    refresh();
  }
  const preferred = (change: Partial<Preferences>): void => {
    savePreferences(Object.assign(preferences, change));
    apply();
  };

  const toolbar = createToolbar(preferences, {
    close,
    preferred,
    filtered: refresh,
    toggleTheme: () => preferred({ theme: theme() === 'dark' ? 'light' : 'dark' }),
    export: (format) =>
      guarded(async () => download(await source.export(format, toolbar.filter()), `stashline-events.${format}`))(),
    clear: () =>
      confirm('Forget every recorded event? The caches stay as they are.') &&
      guarded(() => source.clear().then(refresh))(),
    paused(paused) {
      savePreferences(Object.assign(preferences, { paused }));
      if (!paused) refresh();
    },
  });
  const notices = createNotices(source, refresh);
  const inspector = createInspector(source, refresh);
  const topKeys = createTopKeys(inspector.open, showMetrics);
  const stream = createStream(inspector.open);
  const views = [
    createGauge(preferences, preferred),
    createNumbers(),
    ...createCharts(signal),
    ...createSpreads(),
    topKeys,
  ];
  const grid = h('div', { class: 'grid', hidden: '' }, ...views.flatMap(({ elements }) => elements), stream.element);
  const page = h('div', { class: 'page' }, toolbar.element, ...notices.elements, grid, inspector.element);

  // A constructed sheet needs no exception in the page's content security policy.
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(plotStyle + style);
  root.adoptedStyleSheets = [sheet];
  root.replaceChildren(page);
  system.addEventListener('change', apply, { signal });
  document.addEventListener('visibilitychange', () => isLive() && refresh(), { signal });
  source.follow(() => isLive() && (grid.hidden ? refresh() : showEvents()), signal);
  apply();

  return () => {
    ending.abort();
    clearInterval(timer);
    root.replaceChildren();
  };
}
