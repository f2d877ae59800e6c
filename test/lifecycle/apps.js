// Each gives an app with `html(props)`, `start(container, props)` and `update(props)`. Its props are `{ id, isHidden }`.
// It shows the data for `id` on a button that refreshes it, and with no `id` the component is unmounted.
export * from './react-apps.js';
export * from './svelte-app.js';
export * from './vue-app.js';
