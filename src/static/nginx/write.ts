// Writes the configuration with which stock nginx serves a precompressed folder.
import { mkdir } from 'node:fs/promises'
import { join, posix, resolve } from 'node:path'
import { invalid } from '../../base/check.js'
import { fileError, isInside, writeAtomically } from '../../base/files.js'
import { intactVariants } from '../build/file-variants.js'
import { contentAt, readTree } from '../build/tree.js'
import { type Manifest, readManifest } from '../manifest.js'
import { isDotted, MANIFEST_NAME, variantSuffix } from '../names.js'
import { httpConf } from './http-conf.js'
import { ServerConf, type Site } from './server-conf.js'
import { Variables } from './syntax.js'

/** These have a type even if the folder has none of them yet, for a deploy that forgets to reload nginx. */
const USUAL_EXTENSIONS = '.html .js .mjs .css .json .svg .wasm .png .jpg .webp .ico .woff2 .txt .xml'.split(' ')

export interface NginxOptions {
  readonly out: string
  readonly prefix: string
  readonly fallback: string | undefined
}

/** nginx checks nothing when it serves, so each file and variant is checked against the manifest here. */
async function verified(root: string, recorded: Manifest): Promise<Pick<Site, 'manifest' | 'orphans'>> {
  const manifest: Manifest = new Map()
  const orphans: string[] = []
  for (const [path, record] of recorded) {
    if (path.split('/').some(isDotted)) continue
    const content = await contentAt(join(root, path))
    const isRight = content ? content.sha256 === record.sha256 : record.originalDeleted
    if (isRight) manifest.set(path, { ...record, variants: await intactVariants(root, path, record) })
    else orphans.push(...record.variants.map((variant) => path + variantSuffix(variant)))
  }
  return { manifest, orphans }
}

function readPrefix(given: string): string {
  const isPath = /^\/[^\p{Cc}?#]*$/u.test(given) && !/\/\/|\/\.\.?(?:\/|$)/.test(given)
  if (!isPath) throw invalid('prefix', given, 'a URL path that starts with "/", such as /assets')
  return given.replace(/\/$/, '')
}

/** Gives the number of files that it knows. */
export async function writeNginxConfig(dir: string, { out, prefix: given, fallback }: NginxOptions): Promise<number> {
  const root = resolve(dir)
  const prefix = readPrefix(given)
  if (isInside(root, resolve(out))) throw invalid('out', out, `a folder outside "${dir}", where it would be served`)
  const { files } = await readTree(root)
  const { manifest, problem } = await readManifest(join(root, MANIFEST_NAME))
  if (manifest.size === 0)
    throw fileError(
      'use',
      join(dir, MANIFEST_NAME),
      `${problem ?? 'it is missing or empty'}. Run "wirepress precompress" first`,
    )
  if (fallback !== undefined && !files.includes(fallback)) throw invalid('fallback', fallback, `a file in "${dir}"`)
  const extensions = new Set([...USUAL_EXTENSIONS, ...files.map((path) => posix.extname(path).toLowerCase())])
  const site: Site = { root, prefix, fallback, extensions, ...(await verified(root, manifest)) }
  const variables = new Variables(root, prefix)
  await mkdir(out, { recursive: true }).catch((error: unknown) => Promise.reject(fileError('make', out, error)))
  await writeAtomically(join(out, 'http.conf'), httpConf(variables, prefix))
  await writeAtomically(join(out, 'server.conf'), new ServerConf(site, variables).toString())
  return site.manifest.size
}
