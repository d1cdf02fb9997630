export * from '../adapters/fetch/index.js'
export { default } from './fetch.js'
