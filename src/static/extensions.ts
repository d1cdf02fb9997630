// The Content-Type for a file's extension, as `mime-types` chooses it. That package's main file is not used, because
// it requires `node:path`, which stops a bundle in module format at its start.
import type MediaTypes from 'mime-db'
// @ts-expect-error The package's types cover only its main file.
import scoreOf from 'mime-types/mimeScore.js'

// An import would have the bundler copy each of its thousands of keys at the start.
const mediaTypes = require('mime-db') as typeof MediaTypes

let typeByExtension: Map<string, string> | undefined

function buildTable(): Map<string, string> {
  const table = new Map<string, string>()
  const score = (type: string): number => scoreOf(type, mediaTypes[type]!.source) as number
  for (const [type, { extensions = [] }] of Object.entries(mediaTypes)) {
    for (const extension of extensions) {
      const rival = table.get(`.${extension}`)
      if (rival === undefined || score(type) >= score(rival)) table.set(`.${extension}`, type)
    }
  }
  return table
}

/** `extension` is in lower case, with its dot. */
export function contentTypeForExtension(extension: string): string | undefined {
  typeByExtension ??= buildTable()
  const type = typeByExtension.get(extension)
  if (type === undefined) return undefined
  const charset = mediaTypes[type]!.charset ?? (type.startsWith('text/') ? 'utf-8' : undefined)
  return charset ? `${type}; charset=${charset.toLowerCase()}` : type
}
