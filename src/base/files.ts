import { randomBytes } from 'node:crypto'
import { open, rename, rm } from 'node:fs/promises'
import { basename, dirname, join, sep } from 'node:path'
import { messageOf, WirepressError } from './errors.js'

const TEMPORARY = /^\.wirepress-(\d+)-[0-9a-f]{12}\.tmp$/

export function errorCodeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code
}

/** An error that names the file. One that already does passes through. */
export function fileError(action: string, path: string, cause: unknown): WirepressError {
  if (cause instanceof WirepressError && cause.code === 'WIREPRESS_FILE_FAILED') return cause
  const reason = messageOf(cause).replace(/^[A-Z]+: ([^,]*),.*/s, '$1')
  return new WirepressError('WIREPRESS_FILE_FAILED', `Cannot ${action} "${path}": ${reason}.`, { cause })
}

/** Both paths must have their links resolved. */
export function isInside(root: string, path: string): boolean {
  return path === root || path.startsWith(root.endsWith(sep) ? root : root + sep)
}

export function isTemporary(path: string): boolean {
  return TEMPORARY.test(basename(path))
}

export function isDead(pid: number): boolean {
  try {
    return !process.kill(pid, 0) // Signal 0 sends nothing: it asks whether the process exists.
  } catch (error) {
    return errorCodeOf(error) === 'ESRCH'
  }
}

/** True for the temporary file of a process that died before it could rename it. */
export function isAbandoned(path: string): boolean {
  const pid = TEMPORARY.exec(basename(path))?.[1]
  return pid !== undefined && isDead(Number(pid))
}

/** Afterwards `path` holds all of `content` or what it held before. `check` may refuse the file before it lands. */
export async function writeAtomically(
  path: string,
  content: Uint8Array | string | AsyncIterable<Uint8Array>,
  check?: (temporary: string) => Promise<boolean>,
): Promise<void> {
  const temporary = join(dirname(path), `.wirepress-${process.pid}-${randomBytes(6).toString('hex')}.tmp`)
  try {
    const file = await open(temporary, 'wx')
    try {
      const isWhole = typeof content === 'string' || ArrayBuffer.isView(content)
      for await (const piece of isWhole ? [content] : content) await file.writeFile(piece)
      // A streamed file may be about to become the only copy, so it must outlast a power cut.
      if (!isWhole) await file.sync()
    } finally {
      await file.close()
    }
    await (check && !(await check(temporary)) ? rm(temporary) : rename(temporary, path))
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {})
    throw fileError('write', path, error)
  }
}
