import { summarize } from '../race.js';
import { type Section, show } from '../rows.js';
import { DISK } from './disk.js';
import { hot } from './hot.js';
import { codec, kernel } from './kernel.js';
import { outbox } from './outbox.js';
import { README } from './readme.js';
import { scale } from './scale.js';
import { companion, tabs } from './tabs.js';

/** Each sample is a new frame, which compiles the script and the kernel and opens both databases. */
const startup: Section = async () => {
  const samples: number[] = [];
  for (let round = 0; round < 12; round++) {
    const frame = document.body.appendChild(document.createElement('iframe'));
    const script = `const started = performance.now();
      const { createCache, deviceKey, indexedDbStore } = await import('/app.js?${round}');
      const cache = createCache({ store: indexedDbStore({ database: 'startup', maxBytes: '50MB' }), encryption: { key: deviceKey() } });
      await cache.getOrSet('key', () => 'value');
      parent.postMessage(cache.stats().hits && performance.now() - started);`;
    frame.srcdoc = `<script type="module">${script}</script>`;
    const { data } = await new Promise<MessageEvent>((resolve) => addEventListener('message', resolve, { once: true }));
    if (data) samples.push(data);
    frame.remove();
  }
  return [{ work: 'Import to first hit, encrypted', ours: show(summarize('', samples)) }];
};

const http: Section = async () => {
  await navigator.serviceWorker.register('/service-worker.js', { type: 'module' });
  const { port1, port2 } = new MessageChannel();
  (await navigator.serviceWorker.ready).active?.postMessage(0, [port2]);
  const { data } = await new Promise<MessageEvent>((resolve) => {
    port1.onmessage = resolve;
  });
  if (typeof data === 'string') throw new Error(data);
  return data;
};

Object.assign(globalThis, {
  companion,
  sections: { ...README, tabs, http, ...DISK, hot, kernel, codec, startup, scale, outbox },
});
