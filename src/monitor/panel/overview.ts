// The gauge, the numbers and the bars.
import type { Metrics } from '../types.js';
import { card, facts, h } from './dom.js';
import { bytes, count, namespaceName, span } from './format.js';
import type { Preferences } from './preferences.js';

export interface View {
  readonly elements: HTMLElement[];
  show(metrics: Metrics): void;
}

const MOST_BARS = 6;

export function createGauge(preferences: Preferences, preferred: (change: Partial<Preferences>) => void): View {
  const reading = h('strong');
  const dial = h(
    'div',
    { class: 'dial', role: 'meter', 'aria-label': 'Hit rate', 'aria-valuemin': '0', 'aria-valuemax': '100' },
    reading,
  );
  const alert = h('p', { class: 'alert', role: 'alert' });
  const threshold = h('input', { type: 'number', min: '0', max: '100', value: `${preferences.threshold}` });
  let rate: number | null = null;

  function draw(): void {
    const percent = (rate ?? 0) * 100;
    const isLow = rate !== null && percent < preferences.threshold;
    const warning = isLow ? `The hit rate is below ${preferences.threshold}%.` : '';
    reading.textContent = rate === null ? 'no reads' : `${Number(percent.toFixed(1))}%`;
    dial.setAttribute('aria-valuenow', percent.toFixed(1));
    dial.classList.toggle('low', isLow);
    dial.style.setProperty('--turn', `${percent / 100}turn`);
    // A screen reader would speak it again at each refresh.
    if (alert.textContent !== warning) alert.textContent = warning;
  }
  threshold.addEventListener('input', () => {
    if (threshold.value && threshold.validity.valid) preferred({ threshold: threshold.valueAsNumber });
    draw();
  });

  return {
    elements: [card('Hit rate', 'gauge', dial, h('label', {}, 'Alert below ', threshold, ' %'), alert)],
    show({ hitRate }) {
      rate = hitRate;
      draw();
    },
  };
}

export function createNumbers(): View {
  const list = h('dl');
  return {
    elements: [card('Totals', 'numbers', list)],
    show({ counts, latency, bytes: { used, saved }, outbox }) {
      const timed = (ms: number | undefined): string => (ms === undefined ? 'none' : span(ms));
      list.replaceChildren(
        ...facts([
          ['Hits', count(counts.hits)],
          ['Misses', count(counts.misses)],
          ['Stale hits', count(counts.stale)],
          ['Writes', count(counts.writes)],
          ['Renewals', count(counts.renewals)],
          ['Deletes', count(counts.deletes)],
          ['Flushes', count(counts.flushes)],
          ['Evictions', count(counts.evictions)],
          ['Errors', count(counts.errors)],
          ['Loads', count(counts.loads)],
          ['Mean latency', timed(latency?.mean)],
          ['p95 latency', timed(latency?.p95)],
          ['p99 latency', timed(latency?.p99)],
          ['Bytes used', bytes(used)],
          ['Bytes saved', bytes(saved)],
        ]),
        ...facts(
          outbox
            ? [
                ['Waiting writes', count(outbox.waiting)],
                ['Failed writes', count(outbox.failed)],
              ]
            : [],
        ),
      );
    },
  };
}

function createBars(title: string, pick: (metrics: Metrics) => [name: string, count: number][]): View {
  const list = h('ul');
  return {
    elements: [card(title, 'bars', list)],
    show(metrics) {
      const all = pick(metrics);
      const rest = all.length > MOST_BARS ? all.splice(MOST_BARS - 1) : [];
      if (rest.length) all.push([`${rest.length} more`, rest.reduce((sum, [, number]) => sum + number, 0)]);
      const most = Math.max(1, ...all.map(([, number]) => number));
      const bar = ([name, number]: [string, number]): HTMLElement => {
        const fill = h('i');
        fill.style.width = `${(100 * number) / most}%`;
        return h('li', {}, h('span', { title: name }, name), h('span', {}, fill), h('b', {}, count(number)));
      };
      list.replaceChildren(...all.map(bar));
    },
  };
}

export const createSpreads = (): View[] => [
  createBars('TTLs written', ({ ttls }) => ttls.map(({ label, count }) => [label, count])),
  createBars('Events by store', ({ stores }) => stores.map(({ name, count }) => [name || '(unknown)', count])),
  createBars('Events by namespace', ({ namespaces }) =>
    namespaces.map(({ name, count }) => [namespaceName(name), count]),
  ),
];
