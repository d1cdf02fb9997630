// One process at a time in a folder. The usual lock packages go by a file's age alone, and so would make the run
// after a kill wait. This one also asks whether the owner is alive.
import { mkdir, readFile, rm, rmdir, stat, utimes, writeFile } from 'node:fs/promises'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { sleep, withoutRef } from './timers.js'
import { errorCodeOf, fileError, isDead } from './files.js'

const LOCK_NAME = '.wirepress-lock'
const HEARTBEAT_MS = 2000
/** A lock that has not been touched for this long was left by another machine, or came along with a copy. */
const STALE_MS = 30_000
const POLL_MS = 50

async function isOld(path: string): Promise<boolean> {
  const stats = await stat(path).catch(() => undefined)
  return stats !== undefined && Math.abs(Date.now() - stats.mtimeMs) > STALE_MS
}

async function isLeftBehind(path: string): Promise<boolean> {
  const [, pid, host] = /^(\d+) (.*)$/.exec(await readFile(path, 'utf8').catch(() => '')) ?? []
  return (host === hostname() && isDead(Number(pid))) || isOld(path)
}

/** Under a second lock, or two processes could each remove the lock that the other has just taken. */
async function clearIfLeftBehind(path: string): Promise<void> {
  const guard = `${path}-clearing`
  if (!(await isLeftBehind(path))) return
  if (await isOld(guard)) await rmdir(guard).catch(() => {})
  try {
    await mkdir(guard)
  } catch (error) {
    if (errorCodeOf(error) === 'EEXIST') return
    throw error
  }
  try {
    if (await isLeftBehind(path)) await rm(path, { force: true })
  } finally {
    await rmdir(guard)
  }
}

async function take(path: string): Promise<void> {
  for (;;) {
    try {
      return await writeFile(path, `${process.pid} ${hostname()}`, { flag: 'wx' })
    } catch (error) {
      if (errorCodeOf(error) !== 'EEXIST') throw error
    }
    await clearIfLeftBehind(path)
    await sleep(POLL_MS)
  }
}

/** Waits for any other holder, and then runs `work`. */
export async function withLock<T>(folder: string, work: () => Promise<T>): Promise<T> {
  const path = join(folder, LOCK_NAME)
  await take(path).catch((error: unknown) => Promise.reject(fileError('write in the folder', folder, error)))
  const heartbeat = withoutRef(setInterval(() => utimes(path, new Date(), new Date()).catch(() => {}), HEARTBEAT_MS))
  try {
    return await work()
  } finally {
    clearInterval(heartbeat)
    await rm(path, { force: true })
  }
}
