// Every read of a served file goes through here, so that it stays inside the root and is of the file that was checked.
import { type Stats, statSync } from 'node:fs'
import { type FileHandle, open, realpath, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { errorCodeOf, isInside } from '../../base/files.js'

export interface DiskFile {
  /** With every link resolved. */
  readonly path: string
  readonly stats: Stats
  /** Changes whenever the file is written or replaced: nobody can set the change time back. */
  readonly stamp: string
}

const ABSENT = new Set(['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP'])

/** Thrown when a file is no longer the one that was looked at. The caller looks again. */
export class FileChanged extends Error {}

function stampOf({ dev, ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${dev} ${ino} ${size} ${mtimeMs} ${ctimeMs}`
}

function unlessAbsent(error: unknown): undefined {
  if (ABSENT.has(errorCodeOf(error) ?? '')) return undefined
  throw error
}

/** The root is resolved anew each time, since a deploy may point it at another folder. */
export function resolveRoot(root: string): Promise<string | undefined> {
  return realpath(root).catch(unlessAbsent)
}

/** A first look, which follows every link and throws nothing. */
export function kindAt(path: string): 'file' | 'folder' | undefined {
  try {
    const stats = statSync(path, { throwIfNoEntry: false })
    return stats && (stats.isDirectory() ? 'folder' : 'file')
  } catch {
    return undefined
  }
}

export interface Root {
  /** With every link resolved. */
  readonly path: string
  /** Whether to follow this link, which leads out of the root. */
  mayLeaveBy(link: string): boolean
}

/** A regular file or a folder under the root. Anything else counts as absent. */
export async function inspect(root: Root, relative: string): Promise<DiskFile | undefined> {
  const path = await realpath(join(root.path, relative)).catch(unlessAbsent)
  if (path === undefined || !(isInside(root.path, path) || root.mayLeaveBy(relative))) return undefined
  const stats = await stat(path).catch(unlessAbsent)
  return stats && (stats.isFile() || stats.isDirectory()) ? { path, stats, stamp: stampOf(stats) } : undefined
}

export async function inspectFile(root: Root, relative: string): Promise<DiskFile | undefined> {
  const file = await inspect(root, relative)
  return file?.stats.isFile() ? file : undefined
}

/** File times move in steps of some milliseconds, so a file this new could change again under the same stamp. */
export function isSettling({ stats }: DiskFile): boolean {
  return Math.abs(Date.now() - stats.ctimeMs) < 30
}

export async function openUnchanged(file: DiskFile): Promise<FileHandle> {
  const handle = await open(file.path).catch(unlessAbsent)
  if (handle && stampOf(await handle.stat()) === file.stamp) return handle
  await handle?.close()
  throw new FileChanged(`"${file.path}" changed while it was being read.`)
}

const CHUNK_BYTES = 128 * 1024

/** Reads [start, end). It fails before the last piece if the file has been written to, so a mix never looks complete. */
export async function* readRange(
  handle: FileHandle,
  file: DiskFile,
  start: number,
  end: number,
): AsyncGenerator<Buffer> {
  for (let at = start; at < end;) {
    const { buffer, bytesRead } = await handle.read({
      buffer: Buffer.allocUnsafeSlow(Math.min(CHUNK_BYTES, end - at)),
      position: at,
    })
    at += bytesRead
    // Not the stamp: a deploy that replaces or removes the file moves that, and leaves this one readable and whole.
    const now = at >= end ? await handle.stat() : file.stats
    if (bytesRead === 0 || now.mtimeMs !== file.stats.mtimeMs || now.size !== file.stats.size) {
      throw new FileChanged(`"${file.path}" changed while it was being read.`)
    }
    yield buffer.subarray(0, bytesRead)
  }
}

export async function withBytes<T>(file: DiskFile, use: (bytes: AsyncIterable<Buffer>) => Promise<T>): Promise<T> {
  const handle = await openUnchanged(file)
  try {
    return await use(readRange(handle, file, 0, file.stats.size))
  } finally {
    await handle.close()
  }
}
