// It gives the default export the named ones as properties, which `require` has too.
import './express.js'

export * from '../adapters/express/index.js'
export { compress as default } from '../adapters/express/index.js'
