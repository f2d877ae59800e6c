// Prints what each binding renders on a server, with the loads and the readings of the clock that this caused.
import { render } from 'svelte/server';
import * as APPS from './apps.js';
import { options, session } from './session.js';

const report = {};
for (const [name, make] of Object.entries(APPS)) {
  const app = await make({ isServer: true, render });
  const { now } = Date;
  let readings = 0;
  Date.now = () => ++readings && now();
  const html = await app.html({ id: 'a' });
  Date.now = now;
  await new Promise((resolve) => setTimeout(resolve, 20));
  report[name] = { html, readings, loads: session.loads.splice(0) };
}
options.initialData = { text: 'rendered' };
for (const name of ['react', 'vue', 'svelte'])
  report[name].withData = await { ...APPS }[name]({ render }).html({ id: 'a' });
console.log(JSON.stringify(report));
