// It gives the default export the named ones as properties, which `require` has too.
import './fetch.js'

export * from '../adapters/fetch/index.js'
export { compress as default } from '../adapters/fetch/index.js'
