export * from '../adapters/fetch/index.js'
export { compress as default } from '../adapters/fetch/index.js'
