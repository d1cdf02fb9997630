export * from '../adapters/koa/index.js'
export { compress as default } from '../adapters/koa/index.js'
