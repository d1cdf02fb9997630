export * from '../adapters/hono/index.js'
export { default } from './hono.js'
