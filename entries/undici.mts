export * from '../adapters/undici/index.js'
export { encoding as default } from '../adapters/undici/index.js'
