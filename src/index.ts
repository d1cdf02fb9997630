export { type Capability, capabilities } from './codecs/capabilities.js'
export { type ErrorCode, WirepressError } from './base/errors.js'
export type { ResponseEvent } from './http/tally.js'
export { negotiate } from './negotiation/negotiate.js'
export type { CoreOptions } from './options/compress-options.js'
export type { SkipReason } from './response/decide.js'
export type { Stats } from './response/stats.js'
export type { DictionaryRule } from './dictionaries/rules.js'
export { fileStore, type FileStoreOptions } from './dictionaries/stores/file-store.js' // loaded on first use
export type { DictionaryStore } from './dictionaries/stores/store.js'
export { trainDictionary, type TrainOptions } from './dictionaries/trainer/train.js' // loaded on first use
export type { PrecompressOptions } from './static/build/options.js'
export { precompress } from './static/build/precompress.js' // loaded on first use
export type { PrecompressReport } from './static/build/report.js'
export type { Codec, FixedEffort as Effort, Encoder, Profile, Step } from './codecs/codec.js'
