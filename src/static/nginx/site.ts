// One folder at one URL path, with all that its three files are written from.
import { hash } from 'node:crypto'
import type { Folder } from './folder.js'
import type { Types } from './types.js'

export interface Site {
  readonly root: string
  /** The URL path of the root, decoded, with no slash at its end. */
  readonly prefix: string
  readonly fallback: string | undefined
  /** Cache-Control for most files, and for hashed ones. */
  readonly lifetimes: Readonly<Record<'plain' | 'hashed', string>>
  readonly hasBrotliModule: boolean
  readonly folder: Folder
  readonly types: Types
}

/**
 * Variables are global in nginx. Those that start with `$wp2_` are the same for every site, and each http.conf defines
 * them alike, so the digit must change whenever their meaning does. Those that start with this name are a site's own.
 * Names are short because nginx warns when its table of them is crowded.
 */
export function nameOf({ root, prefix }: Site): string {
  return `wp${hash('sha256', `${root}\0${prefix}`).slice(0, 5)}`
}
