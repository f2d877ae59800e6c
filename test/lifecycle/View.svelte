<script>
import { useCached } from 'stashline/svelte';
import { cache, load, options } from './session.js';
import Text from './Text.svelte';

const { id, isHidden } = $props();
const name = $derived(id);
const store = $derived(useCached(cache, name, () => load(name), options));
</script>

{#if !isHidden}
  <Text {store} />
{/if}
