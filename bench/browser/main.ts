import type { Section } from '../rows.js';
import { DISK } from './disk.js';
import { hot } from './hot.js';
import { codec, kernel } from './kernel.js';
import { OPFS } from './opfs.js';
import { outbox } from './outbox.js';
import { README } from './readme.js';
import { scaleOn } from './scale.js';
import { startup } from './startup.js';
import { companion, opfsTabs, tabs } from './tabs.js';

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
  sections: {
    ...README,
    tabs,
    http,
    ...DISK,
    hot,
    kernel,
    codec,
    startup,
    scale: scaleOn('indexeddb'),
    outbox,
    ...OPFS,
    opfsTabs,
    opfsScale: scaleOn('opfs'),
  },
});
