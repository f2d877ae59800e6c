<script>
import View from './View.svelte';

const { inputs } = $props();
</script>

{#if $inputs.id}
  <View id={$inputs.id} isHidden={$inputs.isHidden} />
{/if}
