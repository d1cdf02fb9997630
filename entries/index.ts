// Only a function can share its name with a namespace of values, which `import * as wirepress` needs in CommonJS.
import api = require('../adapters/index.js')
import type {
  CompressionFilter,
  CompressionOptions,
  Middleware,
  Controls,
  Capability,
  ErrorCode,
  ResponseEvent,
  CoreOptions,
  SkipReason,
  Stats,
  DictionaryRule,
  FileStoreOptions,
  DictionaryStore,
  TrainOptions,
  PrecompressOptions,
  PrecompressReport,
  Effort,
  Encoder,
  Profile,
  Step,
  Codec,
} from '../adapters/index.js'

/**
 * Middleware that encodes responses, for Express, Connect and `node:http`. It is the same as `wirepress/express`.
 *
 * @example
 * app.use(compression({ threshold: '1kb' }))
 */
function compression(options?: api.CompressionOptions | null): api.Middleware & api.Controls {
  return api.default(options)
}

Object.assign(compression, api, { default: compression })

declare namespace compression {
  export { compression as default }
  export import capabilities = api.capabilities
  export import fileStore = api.fileStore
  export import filter = api.filter
  export import negotiate = api.negotiate
  export import precompress = api.precompress
  export import trainDictionary = api.trainDictionary
  export import WirepressError = api.WirepressError
  export type {
    CompressionFilter,
    CompressionOptions,
    Middleware,
    Controls,
    Capability,
    ErrorCode,
    ResponseEvent,
    CoreOptions,
    SkipReason,
    Stats,
    DictionaryRule,
    FileStoreOptions,
    DictionaryStore,
    TrainOptions,
    PrecompressOptions,
    PrecompressReport,
    Effort,
    Encoder,
    Profile,
    Step,
    Codec,
  }
}

export = compression
