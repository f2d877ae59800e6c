import { mount } from 'svelte';
import { createSubscriber } from 'svelte/reactivity';
import { createApp, h, ref, watch } from 'vue';
import { cache } from './cache.js';
import SvelteProfile from './Profile.svelte';
import VueProfile from './Profile.vue';

const id = ref(1);
const trackId = createSubscriber((update) => watch(id, update));
const props = {
  get id() {
    trackId();
    return id.value;
  },
};

createApp(() => h(VueProfile, { id: id.value })).mount('#vue');
mount(SvelteProfile, { target: document.getElementById('svelte'), props });
Object.assign(globalThis, { cache, id });
