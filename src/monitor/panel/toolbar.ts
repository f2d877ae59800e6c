import type { EventFilter } from '../types.js';
import { button, h } from './dom.js';
import { namespaceName } from './format.js';
import type { Preferences } from './preferences.js';

export interface Actions {
  filtered(): void;
  preferred(change: Partial<Preferences>): void;
  paused(isPaused: boolean): void;
  toggleTheme(): void;
  export(format: 'json' | 'csv'): void;
  clear(): void;
  close?: (() => void) | undefined;
}

export interface Toolbar {
  readonly element: HTMLElement;
  filter(): EventFilter;
  offerNamespaces(names: string[]): void;
}

const RANGES = {
  'All time': 0,
  'Last 5 minutes': 3e5,
  'Last 15 minutes': 9e5,
  'Last hour': 3.6e6,
  'Last 6 hours': 2.16e7,
  'Last day': 8.64e7,
};
const RATES = { '1 s': 1000, '2 s': 2000, '5 s': 5000, '10 s': 10_000, '30 s': 30_000 };
/** A range starts on a step of this share of its length, so that the server can go on from its last answer. */
const RANGE_STEP = 1 / 60;

const select = (options: Record<string, number | string>, onchange: () => void): HTMLSelectElement =>
  h(
    'select',
    { onchange },
    ...Object.entries(options).map(([label, value]) => h('option', { value: `${value}` }, label)),
  );

const labelled = (label: string, control: HTMLElement): HTMLElement => {
  control.setAttribute('aria-label', label);
  return h('label', {}, h('span', {}, label), control);
};

export function createToolbar(preferences: Preferences, actions: Actions): Toolbar {
  const range = select(RANGES, actions.filtered);
  const namespace = select({ All: '' }, actions.filtered);
  const rate: HTMLSelectElement = select(RATES, () => actions.preferred({ refresh: Number(rate.value) }));
  rate.value = `${preferences.refresh}`;
  const offered = new Set<string>();
  const pauseLabel = (): string => (preferences.paused ? 'Resume' : 'Pause');
  const pause: HTMLButtonElement = button(pauseLabel(), () => {
    actions.paused(!preferences.paused);
    pause.textContent = pauseLabel();
  });

  return {
    element: h(
      'header',
      {},
      h('h1', {}, 'Stashline monitor'),
      labelled('Time range', range),
      labelled('Namespace', namespace),
      labelled('Refresh', rate),
      pause,
      button('Export JSON', () => actions.export('json')),
      button('Export CSV', () => actions.export('csv')),
      button('Clear events', actions.clear),
      button('Theme', actions.toggleTheme),
      actions.close && button('Close', actions.close),
    ),
    filter() {
      const length = Number(range.value);
      const step = length * RANGE_STEP;
      return {
        from: length ? Math.floor((Date.now() - length) / step) * step : undefined,
        namespace: namespace.selectedIndex > 0 ? namespace.value : undefined,
      };
    },
    offerNamespaces(names) {
      for (const name of names.filter((each) => !offered.has(each)).sort()) {
        offered.add(name);
        namespace.append(h('option', { value: name }, namespaceName(name)));
      }
    },
  };
}
