export * from '../adapters/express/index.js'
export { compress as default } from '../adapters/express/index.js'
