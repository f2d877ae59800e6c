import { createOutbox } from 'stashline/outbox';
import * as APPS from './apps.js';
import * as PROBES from './probes.js';
import { cache, load, options, session, startOutbox } from './session.js';

const container = document.body.appendChild(document.createElement('div'));
/** Each text that has been on the screen. */
const shown = [];
const note = () => container.innerText && shown.at(-1) !== container.innerText && shown.push(container.innerText);
new MutationObserver(note).observe(container, {
  subtree: true,
  childList: true,
  characterData: true,
  attributes: true,
});

let clears = 0;
cache.on('invalidate', () => clears++);

async function stored() {
  const values = [];
  for (const view of [cache, cache.namespace('swr'), cache.namespace('tanstack')]) {
    for await (const [, value] of view.entries()) values.push(value);
  }
  return (
    JSON.stringify(values)
      .match(/\w+:[ab]\b/g)
      ?.sort() ?? []
  );
}

Object.assign(globalThis, {
  ...PROBES,
  container,
  createOutbox,
  load,
  options,
  cache,
  session,
  shown,
  startOutbox,
  stored,
  clears: () => clears,
  async start(name, props, { html = '', ...options } = {}) {
    container.innerHTML = html;
    globalThis.app = await { ...APPS }[name]({ ...options, isHydrating: !!html });
    app.start(container, props);
  },
});
