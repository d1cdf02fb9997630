import { createRequire } from 'node:module'
import { isAbsolute, join } from 'node:path'
import { workerData } from 'node:worker_threads'

/**
 * The file from which optional peers are looked for. A bundle in module format has no `__filename`, and looks from the
 * working directory. Our own worker has no file, and is told.
 */
export function peersBase(): string {
  if (typeof __filename === 'string' && isAbsolute(__filename)) return __filename
  return (workerData as { peersBase?: string } | null)?.peersBase ?? join(process.cwd(), 'index.js')
}

/** A `require` that bundlers do not follow, so that a bundle builds with or without the optional peers. */
export function peerRequire(): NodeJS.Require {
  return createRequire(peersBase())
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
