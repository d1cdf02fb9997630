// Text as nginx reads it. File names are users' text, and must never become configuration.
import { hash } from 'node:crypto'

/** A string in which nginx expands no variables, such as a location's path. */
export function quoted(text: string): string {
  const escapes: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }
  return `"${text.replace(/["\\\n\r\t]/g, (character) => escapes[character] ?? `\\${character}`)}"`
}

export function escapeRegExp(text: string): string {
  return text.replace(/[^\w/]/g, (character) => (character < '\x80' ? `\\${character}` : character))
}

/** Variables are global in nginx, so each served folder has names of its own. */
export class Variables {
  private readonly stem: string

  constructor(root: string, prefix: string) {
    this.stem = `$wp${hash('sha256', `${root}\0${prefix}`).slice(0, 6)}_`
  }

  /** Writes out the names in `text` that are given as `@name`. It is for our own text only. */
  in(text: string): string {
    return text.replaceAll('@', () => this.stem)
  }

  /** A string where nginx does expand variables. It has no escape for a dollar sign, so a variable holds one. */
  literal(text: string): string {
    return quoted(text).replaceAll('$', () => `\${${this.stem.slice(1)}dollar}`)
  }
}
