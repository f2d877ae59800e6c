// The top keys, and the stream of events.
import type { KeyAddress, MonitorEvent } from '../types.js';
import { button, card, h, refill, row, table } from './dom.js';
import { bytes, clock, count, detailOf, namespaceName, typeOf } from './format.js';
import type { View } from './overview.js';

type Inspect = (address: KeyAddress) => void;

const keyButton = ({ key, cache = '', namespace = '' }: KeyAddress, inspect: Inspect, place = ''): HTMLElement =>
  button(key, () => inspect({ key, cache, namespace }), {
    class: 'key',
    title: key,
    'data-id': JSON.stringify([key, cache, namespace, place]),
  });

export const typeBadge = (event: MonitorEvent): HTMLElement =>
  h('span', { class: 'badge', 'data-type': event.type, title: event.type }, typeOf(event));

export function createTopKeys(inspect: Inspect, searched: () => void): View & { search(): string } {
  const body = h('tbody');
  const search = h('input', {
    type: 'search',
    placeholder: 'Search keys',
    'aria-label': 'Search keys',
    oninput: searched,
  });
  const none = h('p', { class: 'faint' }, 'No key matches.');
  return {
    elements: [
      card('Top keys', 'keys', search, table(['Key', 'Namespace', 'Hits', 'Misses', 'Writes', 'Size'], body), none),
    ],
    search: () => search.value,
    show({ topKeys }) {
      none.hidden = topKeys.length > 0;
      refill(
        body,
        topKeys.map((each) =>
          row(
            keyButton(each, inspect),
            namespaceName(each.namespace),
            ...[each.hits, each.misses, each.writes].map(count),
            each.size ? bytes(each.size) : '',
          ),
        ),
      );
    },
  };
}

export function createStream(inspect: Inspect): { element: HTMLElement; show(events: MonitorEvent[]): void } {
  const body = h('tbody');
  const line = (event: MonitorEvent): HTMLElement => {
    const { time, type, key, value, namespace, store } = event;
    const subject = key === undefined ? namespace : keyButton({ ...event, key }, inspect, `${time} ${type}`);
    const detail = key === undefined && value ? value : detailOf(event);
    return row(
      clock(time),
      typeBadge(event),
      subject,
      h('span', { title: store ?? '' }, store ?? ''),
      h('span', { title: detail }, detail),
    );
  };
  return {
    element: card('Live events', 'stream', table(['Time', 'Event', 'Key', 'Store', 'Detail'], body)),
    show: (events) => refill(body, events.map(line)),
  };
}
