// It gives the default export the named ones as properties, which `require` has too.
import './koa.js'

export * from '../adapters/koa/index.js'
export { compress as default } from '../adapters/koa/index.js'
