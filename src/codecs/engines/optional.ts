import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { isAbsolute, join } from 'node:path'
import { workerData, type WorkerOptions } from 'node:worker_threads'

let ownFile: string | false | undefined

/**
 * The file from which optional peers are looked for. A bundle in module format has no `__filename`, and one of Bun's has
 * that of the machine that built it. Those look from the working directory. Our own worker has no file, and is told.
 */
export function peersBase(): string {
  ownFile ??= typeof __filename === 'string' && isAbsolute(__filename) && existsSync(__filename) && __filename
  return ownFile || ((workerData as { peersBase?: string } | null)?.peersBase ?? join(process.cwd(), 'index.js'))
}

/** A `require` that bundlers do not follow, so that a bundle builds with or without the optional peers. */
export function peerRequire(): NodeJS.Require {
  return createRequire(peersBase())
}

/**
 * For a worker that is given its program as text. With no flags and no environment, the application's preloads stay out
 * of it. One that loads a peer may need them: Yarn's Plug'n'Play has a loader in NODE_OPTIONS or in a flag.
 */
export function workerOptions(loadsPeers: boolean): WorkerOptions {
  if (!loadsPeers) return { eval: true, execArgv: [], env: {} }
  return { eval: true, execArgv: process.versions['pnp'] ? ['--require', peerRequire().resolve('pnpapi')] : [] }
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
