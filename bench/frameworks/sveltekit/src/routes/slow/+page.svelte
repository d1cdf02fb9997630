<script>
  let { data } = $props()
</script>

{#await data.late}Sent early{:then text}{text}{/await}
