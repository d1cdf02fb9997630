export * from '../adapters/index.js'
export { default } from './index.js'
