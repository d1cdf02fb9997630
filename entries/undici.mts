// It gives the default export the named ones as properties, which `require` has too.
import './undici.js'

export * from '../adapters/undici/index.js'
export { encoding as default } from '../adapters/undici/index.js'
