import { randomBytes } from 'node:crypto'
import { open, rename, rm } from 'node:fs/promises'
import { basename, dirname, join, sep } from 'node:path'
import { messageOf, WirepressError } from './errors.js'
import { applyPermissions, type Permissions } from './permissions.js'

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

export interface WriteOptions {
  /** Without `permissions`, the mode that the umask is applied to. */
  readonly mode?: number
  /** By default the umask decides. */
  readonly permissions?: Permissions | undefined
  /** May refuse the file before it lands. */
  readonly check?: (temporary: string) => Promise<boolean>
}

/** Makes sure that a file or a folder's entries outlast a power cut. Windows cannot do that for a folder. */
export async function flushToDisk(path: string): Promise<void> {
  const handle = await open(path, process.platform === 'win32' ? 'r+' : 'r').catch((error: unknown) => {
    if (process.platform !== 'win32') throw fileError('flush', path, error)
  })
  try {
    await handle?.sync()
  } finally {
    await handle?.close()
  }
}

/** Afterwards `path` holds all of `content`, or what it held before. */
export async function writeAtomically(
  path: string,
  content: Uint8Array | string | AsyncIterable<Uint8Array>,
  { permissions, mode = 0o666, check }: WriteOptions = {},
): Promise<void> {
  const temporary = join(dirname(path), `.wirepress-${process.pid}-${randomBytes(6).toString('hex')}.tmp`)
  try {
    const file = await open(temporary, 'wx', permissions ? 0o600 : mode)
    try {
      const isWhole = typeof content === 'string' || ArrayBuffer.isView(content)
      for await (const piece of isWhole ? [content] : content) await file.writeFile(piece)
      // A streamed file may be about to become the only copy, so it must outlast a power cut.
      if (!isWhole) await file.sync()
    } finally {
      await file.close()
    }
    if (check && !(await check(temporary))) return await rm(temporary)
    if (permissions) await applyPermissions(temporary, permissions)
    await rename(temporary, path)
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {})
    throw fileError('write', path, error)
  }
}
