export * from '../adapters/fastify/index.js'
export { compress as default } from '../adapters/fastify/index.js'
