// Deno asks the user, or throws, when a program reads what it has no permission for. Nothing here is worth that.
import { readFileSync } from 'node:fs'

interface DenoPermissions {
  querySync(permission: { name: string; variable?: string; path?: string }): { state: string }
}

const permissions = (globalThis as { Deno?: { permissions: DenoPermissions } }).Deno?.permissions

export function environmentVariable(variable: string): string | undefined {
  if (permissions && permissions.querySync({ name: 'env', variable }).state !== 'granted') return undefined
  return process.env[variable]
}

/** Gives the empty string for a file that is missing or may not be read. */
export function systemFile(path: string): string {
  if (permissions && permissions.querySync({ name: 'read', path }).state !== 'granted') return ''
  try {
    return readFileSync(path, 'utf8')
  } catch {
    return ''
  }
}
