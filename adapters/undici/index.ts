import { encoding } from './encoding.js'
import type * as Own from './index.js'

export type { EncodingOptions } from '../../src/client/options.js'

/**
 * An interceptor for undici 6.7 and later, which decodes replies and uses shared dictionaries.
 *
 * @example
 * const dispatcher = new Agent().compose(encoding({ limit: '16mb' }))
 */
const entry: typeof encoding = encoding

/** So that a default import has the types too, as in `encoding.EncodingOptions`. */
declare namespace entry {
  export type EncodingOptions = Own.EncodingOptions
}

export { entry as default, entry as encoding }
