import { hydrate, mount } from 'svelte';
import { writable } from 'svelte/store';
import App from './App.svelte';

/** Only a server's build has `render`. */
export function svelte({ render }) {
  const inputs = writable();
  return {
    update: inputs.set,
    html: (props) => inputs.set(props) ?? render(App, { props: { inputs } }).body,
    start: (target, props) =>
      inputs.set(props) ?? void (target.firstChild ? hydrate : mount)(App, { target, props: { inputs } }),
  };
}
