<script setup>
import { onMounted, ref } from 'vue'
import { due } from '../shared/due.js'

const count = ref(0)
const html = ref('')
onMounted(async () => (html.value = (await import('../shared/guide.js')).guide()))
</script>

<template>
  <main>
    <h1>First release</h1>
    <button @click="count++">Count: {{ count }}</button>
    <p>Due on {{ due(count) }}</p>
    <article v-if="html" v-html="html" />
  </main>
</template>
