export * from '../adapters/hono/index.js'
export { compress as default } from '../adapters/hono/index.js'
