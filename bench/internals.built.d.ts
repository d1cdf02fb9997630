export * from './internals.js'
