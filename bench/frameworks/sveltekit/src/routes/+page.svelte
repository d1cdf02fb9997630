<script>
  import { onMount } from 'svelte'
  import { due } from '../../shared/due.js'
  import '../../shared/style.css'

  let count = $state(0)
  let html = $state('')
  onMount(async () => (html = (await import('../../shared/guide.js')).guide()))
</script>

<h1>First release</h1>
<button onclick={() => count++}>Count: {count}</button>
<p>Due on {due(count)}</p>
{#if html}<article>{@html html}</article>{/if}
