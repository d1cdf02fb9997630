export * from '../adapters/fastify/index.js'
export { default } from './fastify.js'
