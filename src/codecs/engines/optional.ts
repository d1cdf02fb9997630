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

/** True if a package lies where only a loader can find it, such as in an archive of Yarn's Plug'n'Play. */
function needsLoader(): boolean {
  return ['zstd-napi/binding', 'brotli-compress'].some((name) => {
    const path = tryOnce(() => peerRequire().resolve(name))()
    return path !== undefined && !existsSync(path)
  })
}

/**
 * For a worker that is given its program as text. With no flags and no environment, the application's preloads stay out
 * of it, unless it takes one of them to load a peer.
 */
export function workerOptions(loadsPeers: boolean): WorkerOptions {
  const alone = { eval: true, execArgv: [], env: { NODE_PATH: process.env['NODE_PATH'] ?? '' } }
  if (!loadsPeers) return alone
  if (process.versions['pnp']) return { ...alone, execArgv: ['--require', peerRequire().resolve('pnpapi')] }
  return needsLoader() ? { ...alone, env: process.env } : alone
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
