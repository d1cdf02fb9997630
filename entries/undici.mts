export * from '../adapters/undici/index.js'
export { default } from './undici.js'
