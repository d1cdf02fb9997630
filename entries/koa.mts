export * from '../adapters/koa/index.js'
export { default } from './koa.js'
