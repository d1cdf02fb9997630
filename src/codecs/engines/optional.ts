import { createRequire } from 'node:module'
import { join } from 'node:path'

/**
 * A `require` that bundlers do not follow, so that a bundle builds with or without the optional peers.
 * A bundle in module format has no `__filename`, and looks from the working directory.
 */
export function peerRequire(): NodeJS.Require {
  return createRequire(typeof __filename === 'string' ? __filename : join(process.cwd(), 'index.js'))
}

/** Runs `attempt` on first use only. If it throws, the answer is undefined from then on. */
export function tryOnce<T>(attempt: () => T): () => T | undefined {
  let outcome: { value: T | undefined } | undefined
  return () => {
    try {
      outcome ??= { value: attempt() }
    } catch {
      outcome = { value: undefined }
    }
    return outcome.value
  }
}
