// What is derived from a file holds its content, so it must be as readable as that file, whatever the umask says.
import { chmod, chown, stat } from 'node:fs/promises'

export interface Permissions {
  readonly mode: number
  readonly uid: number
  readonly gid: number
}

const READ_AND_WRITE = 0o666
const GROUP_BITS = 0o070

export async function permissionsOf(path: string | Buffer): Promise<Permissions> {
  const { mode, uid, gid } = await stat(path)
  return { mode: mode & READ_AND_WRITE, uid, gid }
}

/** For a file that holds parts of all these files. */
export function strictestOf([first, ...others]: readonly Permissions[]): Permissions | undefined {
  if (!first) return undefined
  const modeFor = ({ mode, gid }: Permissions): number => (gid === first.gid ? mode : withoutOwnGroup(mode))
  return { ...first, mode: others.reduce((mode, other) => mode & modeFor(other), first.mode) }
}

/** In another group, the members of that group may do only what everybody may. */
function withoutOwnGroup(mode: number): number {
  return mode & (~GROUP_BITS | (mode << 3))
}

export async function applyPermissions(path: string, { mode, uid, gid }: Permissions): Promise<void> {
  const present = await stat(path)
  const succeeds = (change: Promise<void>): Promise<boolean> => change.then(() => true).catch(() => false)
  // Only root can give a file away, but an owner may still choose among its own groups.
  if (present.uid !== uid) await succeeds(chown(path, uid, -1))
  const hasGroup = present.gid === gid || (await succeeds(chown(path, -1, gid)))
  const wanted = hasGroup ? mode : withoutOwnGroup(mode)
  // Some file systems have no modes, and refuse to set one.
  if ((present.mode & 0o777) !== wanted) await succeeds(chmod(path, wanted))
}
