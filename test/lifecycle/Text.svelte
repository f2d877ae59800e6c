<script>
import { textOf } from './session.js';

const { store } = $props();
</script>

<button type="button" onclick={$store.refresh}>{textOf($store)}</button>
