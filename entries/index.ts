// Only a function can share its name with a namespace of values, which `import * as wirepress` needs in CommonJS.
import api = require('../adapters/index.js')

/**
 * Middleware that encodes responses, for Express, Connect and `node:http`. It is the same as `wirepress/express`.
 *
 * @example
 * app.use(compression({ threshold: '1kb' }))
 */
function entry(options?: api.CompressionOptions | null): api.Middleware & api.Controls {
  return api.default(options)
}

Object.assign(entry, api, { default: entry })

declare namespace entry {
  export { entry as default }
  export import capabilities = api.capabilities
  export import fileStore = api.fileStore
  export import filter = api.filter
  export import negotiate = api.negotiate
  export import precompress = api.precompress
  export import trainDictionary = api.trainDictionary
  export import WirepressError = api.WirepressError
  export type CompressionFilter = api.CompressionFilter
  export type CompressionOptions = api.CompressionOptions
  export type Middleware = api.Middleware
  export type Controls = api.Controls
  export type Capability = api.Capability
  export type ErrorCode = api.ErrorCode
  export type ResponseEvent = api.ResponseEvent
  export type CoreOptions = api.CoreOptions
  export type SkipReason = api.SkipReason
  export type Stats = api.Stats
  export type DictionaryRule = api.DictionaryRule
  export type FileStoreOptions = api.FileStoreOptions
  export type DictionaryStore = api.DictionaryStore
  export type TrainOptions = api.TrainOptions
  export type PrecompressOptions = api.PrecompressOptions
  export type PrecompressReport = api.PrecompressReport
  export type Effort = api.Effort
  export type Encoder = api.Encoder
  export type Profile = api.Profile
  export type Step = api.Step
  export type Codec<P extends api.Profile = api.Profile> = api.Codec<P>
}

export = entry
