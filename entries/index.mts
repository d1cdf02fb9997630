import type * as api from '../adapters/index.js'
import whole from './index.js'

/**
 * Middleware that encodes responses, for Express, Connect and `node:http`. It is the same as `wirepress/express`.
 *
 * @example
 * app.use(compression({ threshold: '1kb' }))
 */
const entry: ((options?: api.CompressionOptions | null) => api.Middleware & api.Controls) & {
  filter: typeof api.filter
} = whole

declare namespace entry {
  export type CompressionFilter = api.CompressionFilter
  export type CompressionOptions = api.CompressionOptions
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
  export type WirepressError = api.WirepressError
  export type Codec<P extends api.Profile = api.Profile> = api.Codec<P>
}

export * from '../adapters/index.js'
export default entry
