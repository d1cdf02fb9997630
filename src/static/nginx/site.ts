// One folder at one URL path, with all that its three files are written from.
import type { Folder } from './folder.js'
import type { Types } from './types.js'

export interface Site {
  /**
   * The start of the names of its own variables, which are global in nginx. Those that start with `$wp2_` are the same
   * for every site, and each http.conf defines them alike, so the digit must change whenever their meaning does.
   * Names are short because nginx warns when its table of them is crowded.
   */
  readonly name: string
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
