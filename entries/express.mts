export * from '../adapters/express/index.js'
export { default } from './express.js'
