import { useCached } from 'stashline/vue';
import { createApp, createSSRApp, h, KeepAlive, shallowRef } from 'vue';
import { renderToString } from 'vue/server-renderer';
import { cache, load, options, textOf } from './session.js';

const View = {
  props: ['id'],
  setup(props) {
    const { data, error, refresh } = useCached(
      cache,
      () => props.id,
      () => load(props.id),
      options,
    );
    return () => h('button', { onClick: refresh }, textOf({ data: data.value, error: error.value }));
  },
};

export function vue() {
  const state = shallowRef();
  const root = () => {
    const { id, isHidden } = state.value;
    return id ? h(KeepAlive, null, () => (isHidden ? h('hr') : h(View, { id }))) : h('hr');
  };
  const update = (props) => {
    state.value = props;
  };
  return {
    update,
    html: (props) => update(props) ?? renderToString(createSSRApp(root)),
    start: (container, props) =>
      update(props) ?? void (container.firstChild ? createSSRApp : createApp)(root).mount(container),
  };
}
