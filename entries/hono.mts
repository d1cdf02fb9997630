// It gives the default export the named ones as properties, which `require` has too.
import './hono.js'

export * from '../adapters/hono/index.js'
export { compress as default } from '../adapters/hono/index.js'
