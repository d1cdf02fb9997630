<script setup>
import './shared/style.css'
</script>

<template>
  <NuxtPage />
</template>
