import { ignore } from '../../src/async/promises.js';
import { sleep } from '../../src/async/timers.js';
import { Locked, type Source } from '../../src/monitor/panel/source.js';

const TOKEN = 'stashline-monitor-token';
const RECONNECT_MS = 2000;

async function request(path: string, query: object = {}, init?: RequestInit): Promise<Response> {
  const token = sessionStorage.getItem(TOKEN);
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== undefined));
  const headers = token ? { authorization: `Bearer ${token.replace(/[^!-~]/g, '?')}` } : {};
  const response = await fetch(`api/${path}?${search}`, { ...init, headers }).catch(() => {
    throw new Error('The monitor does not answer. Is it still running?');
  });
  if (response.status === 401) throw new Locked(token ? 'That token was refused.' : 'This monitor needs its token.');
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

const json = async (path: string, query?: object) => (await request(path, query)).json();

/** An EventSource cannot send the token. */
async function listen(arrived: () => void, signal: AbortSignal): Promise<void> {
  const reader = (await request('events/stream', {}, { signal })).body?.getReader();
  while (reader && !(await reader.read()).done) arrived();
}

export const remoteSource: Source = {
  hint: [
    'Start your app with the monitor attached, in the folder where this one runs:',
    'node --import stashline/monitor/register app.js',
  ],
  metrics: (filter) => json('metrics', filter),
  events: async (filter) => (await json('events', filter)).events,
  inspect: (address) => json('keys/inspect', address),
  export: async (format, filter) => (await request('events/export', { ...filter, format })).blob(),
  clear: () => request('events/clear', {}, { method: 'POST' }),
  unlock: (token) => sessionStorage.setItem(TOKEN, token),
  async follow(arrived, signal) {
    while (!signal.aborted) {
      await listen(arrived, signal).catch(ignore);
      await sleep(RECONNECT_MS);
    }
  },
};
