import { createCache } from 'stashline';
import { createFetch } from 'stashline/http';
import { observeFetch } from '../fetches.js';
import { IN_DOCUMENT, LOADS } from '../loads.js';

let skipped = 0;
const cache = createCache({ clock: () => Date.now() + skipped });
const VIAS = {
  plain: (...args) => fetch(...args),
  cached: createFetch(cache),
  bypassed: createFetch(cache, { strategy: 'network-only' }),
};

const CONTROLS = {
  fetch: ({ name, via, url }) => observeFetch(name, VIAS[via], url),
  load: ({ name, url }) => LOADS[name][1](url).catch(({ message }) => ({ thrown: message })),
  async skip(ms) {
    skipped += ms;
    const { port1, port2 } = new MessageChannel();
    navigator.serviceWorker.controller?.postMessage(ms, [port2]);
    if (navigator.serviceWorker.controller) await new Promise((onmessage) => Object.assign(port1, { onmessage }));
  },
  async install() {
    const isControlled = new Promise((resolve) =>
      navigator.serviceWorker.addEventListener('controllerchange', resolve),
    );
    await navigator.serviceWorker.register('/sw.js');
    await isControlled;
  },
};

globalThis.control = ([name, argument]) => CONTROLS[name](argument);
globalThis.runLoad = ([name, url]) => IN_DOCUMENT[name](url);
