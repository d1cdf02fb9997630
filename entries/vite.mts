// It gives the default export the named ones as properties, which `require` has too.
import './vite.js'

export * from '../adapters/vite/index.js'
export { precompress as default } from '../adapters/vite/index.js'
