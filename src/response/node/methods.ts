import type { Method } from '../../http/node-messages.js'

/** A response's methods: those that wirepress takes the place of, or those that it calls in the end. */
export interface Methods extends Record<'writeHead' | 'write' | 'end' | 'flushHeaders' | 'flush', Method> {
  /** True if they must get the handler's calls as it makes them. */
  readonly needPlainCalls?: boolean
  /** True if they are beneath all middleware, whatever the response's prototype has. */
  readonly areNodes?: boolean
  /** True under `attach` and the flag, where the application was not written for compression. */
  readonly isUnasked?: boolean
}
