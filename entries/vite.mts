export * from '../adapters/vite/index.js'
export { precompress as default } from '../adapters/vite/index.js'
