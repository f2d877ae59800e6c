// Runs any one hook in a component of each framework, and notes each state that it renders.
import { Component, createElement, memo, StrictMode, Suspense, useState } from 'react';
import { flushSync } from 'react-dom';
import { createRoot } from 'react-dom/client';
import * as react from 'stashline/react';
import * as svelte from 'stashline/svelte';
import * as vue from 'stashline/vue';
import { writable } from 'svelte/store';
import { createApp, h, shallowRef, unref } from 'vue';
import { cache, load, options } from './session.js';

const HOOKS = { react: { ...react }, svelte: { ...svelte }, vue: { ...vue } };

const RUN = {
  react(use, first, note) {
    const root = createRoot(document.createElement('div'));
    const View = ({ id }) => void note(use(id, () => id));
    const setKey = (id) => flushSync(() => root.render(createElement(StrictMode, null, createElement(View, { id }))));
    setKey(first);
    return { setKey, stop: () => root.unmount() };
  },
  vue(use, first, note) {
    const key = shallowRef(first);
    const app = createApp({
      setup() {
        const refs = Object.entries(use(key, () => key.value));
        return () => note(Object.fromEntries(refs.map(([name, each]) => [name, unref(each)]))) && h('hr');
      },
    });
    app.mount(document.createElement('div'));
    return { setKey: (id) => Object.assign(key, { value: id }) && 0, stop: () => app.unmount() };
  },
  svelte(use, first, note) {
    let current = first;
    const key = writable(first);
    const setKey = (id) => {
      current = id;
      key.set(id);
    };
    return { setKey, stop: use(key, () => current).subscribe(note) };
  },
};

/** `use` gets the framework's hooks, the key as that framework takes it, and a function that gives the current key. */
export function probe(framework, use, key = 'a') {
  const states = [];
  const note = (state) => states.push(state) && Object.assign(globalThis, { state });
  Object.assign(
    globalThis,
    { states },
    RUN[framework]((...args) => use(HOOKS[framework], ...args), key, note),
  );
}

export const probeCached = (framework, more) =>
  probe(framework, ({ useCached }, key, id) => useCached(cache, key, () => load(id()), more));

class Boundary extends Component {
  state = {};
  static getDerivedStateFromError = (error) => ({ error });
  render() {
    const onClick = () => this.setState({ error: undefined });
    return this.state.error
      ? createElement('button', { type: 'button', onClick }, this.state.error.message)
      : this.props.children;
  }
}

export function startSuspended(container) {
  const View = ({ id }) => react.useSuspenseCached(cache, id, () => load(id), options).data.text;
  function App() {
    const [id, setKey] = useState('a');
    Object.assign(globalThis, { setKey });
    return createElement(Boundary, null, createElement(Suspense, { fallback: 'waiting' }, createElement(View, { id })));
  }
  createRoot(container, { onCaughtError() {} }).render(createElement(StrictMode, null, createElement(App)));
}

/** A field whose value is the cached note, above rows that count their renders. */
export function startEditor(container, outbox) {
  const renders = [];
  const Row = memo(({ row }) => void renders.push(row.id));
  const loadNote = () => ({ text: 'END', rows: Array.from({ length: 500 }, (_, id) => ({ id, due: new Date(id) })) });
  function Editor() {
    const { data } = react.useCached(cache, 'note', loadNote, { outbox });
    const onChange = ({ target }) => outbox.add('type', target.value).catch(() => {});
    const rows = data?.rows.map((row) => createElement(Row, { key: row.id, row }));
    return data && [createElement('textarea', { key: 'field', value: data.text, onChange }), rows];
  }
  createRoot(container).render(createElement(Editor));
  return renders;
}
