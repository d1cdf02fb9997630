// It gives the default export the named ones as properties, which `require` has too.
import './fastify.js'

export * from '../adapters/fastify/index.js'
export { compress as default } from '../adapters/fastify/index.js'
