export * from '../adapters/node/index.js'
