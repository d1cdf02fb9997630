export * from '../adapters/vite/index.js'
export { default } from './vite.js'
