// The part for a server block: a location for each file in the manifest, and one for the rest of the folder.
import { posix } from 'node:path'
import { offerHeaders, serializeUse } from '../../dictionaries/headers.js'
import { dictionaryLink } from '../../dictionaries/links.js'
import { escapePattern, publicPattern } from '../../http/public-urls.js'
import { VARY_ON_DICTIONARY } from '../../http/vary.js'
import type { FileRecord, Manifest, VariantRecord } from '../manifest.js'
import { fromQuery, isTwinPattern, twinSuffix } from '../markers.js'
import { asUrlPath, contentTypeOf, variantSuffix } from '../names.js'
import { type Links, linksOf, type Marker } from '../serve/links.js'
import { resolveStaticSettings } from '../serve/options.js'
import { PRIVATE_MONTH } from '../serve/redirects.js'
import { quoted, type Variables } from './syntax.js'

export interface Site {
  readonly root: string
  /** The URL path of the root, decoded, with no slash at its end. */
  readonly prefix: string
  readonly fallback: string | undefined
  /** The records that match the files on disk. */
  readonly manifest: Manifest
  /** Variants whose originals are gone or have changed. */
  readonly orphans: readonly string[]
  readonly extensions: ReadonlySet<string>
}

/** nginx reads no string longer than 4,096 bytes. */
const VARIANTS_IN_A_LINE = 20
const HEADERS = { Vary: 'vary', 'Cache-Control': 'lifetime', Link: 'link' }
const WORKED_OUT_HEADERS = {
  'Content-Encoding': 'coding',
  'Use-As-Dictionary': 'use_header',
  'Wirepress-Dictionary': 'received',
}

const LIFETIMES = resolveStaticSettings('.', {}).cacheControl!

const offerOf = (hash: string): string => offerHeaders({ hash, id: undefined })['available-dictionary']!

function block(head: string, lines: readonly string[]): string {
  return [`${head} {`, ...lines.map((line) => `    ${line}`), '}'].join('\n')
}

export class ServerConf {
  private readonly links: Links
  private readonly encodedPrefix: string

  constructor(
    private readonly site: Site,
    private readonly variables: Variables,
  ) {
    this.links = linksOf({ manifest: site.manifest, toServedPattern: (pattern) => pattern })
    this.encodedPrefix = asUrlPath(site.prefix)
  }

  toString(): string {
    const { manifest, orphans } = this.site
    const blocks = [
      this.serverLines().join('\n'),
      this.restOfFolder(),
      ...[...manifest].map(([path, record]) => this.file(path, record)),
      ...[...manifest].filter(([, { match }]) => isTwinPattern(match)).map(([path, record]) => this.twin(path, record)),
      ...this.links.markers.map((marker) => this.marker(marker)),
      ...orphans.map((path) => this.location(path, ['return 404;'])),
    ]
    return `${blocks.join('\n\n')}\n`
  }

  private set(name: string, value: string): string {
    return `set ${this.variables.in(`@${name}`)} ${this.variables.literal(value)};`
  }

  private location(path: string, lines: readonly string[]): string {
    return block(`location = ${quoted(`${this.site.prefix}/${path}`)}`, lines)
  }

  private useHeader(pattern: string, path: string): string {
    const url = `${this.encodedPrefix}/${asUrlPath(path)}`
    return serializeUse({ match: publicPattern(escapePattern(this.encodedPrefix) + pattern, url, undefined) })
  }

  /** A location with an add_header of its own would lose the server's, such as its security headers. */
  private serverLines(): string[] {
    const headers = Object.entries({ ...HEADERS, ...WORKED_OUT_HEADERS })
    return [
      '# Written by "wirepress nginx". Include it in a server block, and write it again at each deploy.',
      ...[...Object.values(HEADERS), 'variants', 'use', 'itself'].map((name) => this.set(name, '')),
      ...headers.map(([header, name]) => this.variables.in(`add_header ${header} @${name};`)),
    ]
  }

  private restOfFolder(): string {
    const { root, prefix, fallback, extensions } = this.site
    const types = [...extensions].flatMap((extension) => {
      const type = contentTypeOf(`a${extension}`)
      return type ? `${quoted(type)} ${quoted(extension.slice(1))};` : []
    })
    const toFallback = `if ($http_accept ~ "text/html") { rewrite ^ ${this.variables.in('@fallback')} last; }`
    return block(`location ${quoted(`${prefix}/`)}`, [
      `alias ${this.variables.literal(`${root}/`)};`,
      'disable_symlinks on from=$document_root;',
      'autoindex off;',
      'absolute_redirect off;',
      'index index.html;',
      `types { ${types.join(' ')} }`,
      'default_type application/octet-stream;',
      this.set('lifetime', LIFETIMES.plain),
      this.variables.in('if (@path ~ "/\\.(?!well-known(?:/|$))") { return 404; }'),
      ...(fallback === undefined
        ? []
        : [this.set('fallback', `${prefix}/${fallback}`), 'if (-e $request_filename) { break; }', toFallback]),
    ])
  }

  private variantLines(variants: readonly VariantRecord[]): string[] {
    const entries = variants
      .toSorted((a, b) => a.size - b.size)
      .map((one) => `${one.coding} ${one.dictionary ? offerOf(one.dictionary) : '-'} ${variantSuffix(one)},`)
    const lines: string[] = []
    const name = this.variables.in('@variants')
    while (entries.length > 0)
      lines.push(`set ${name} "\${${name.slice(1)}}${entries.splice(0, VARIANTS_IN_A_LINE).join('')}";`)
    return lines
  }

  /** A second coding on top of a variant would be a wrong byte, so nginx's own are off. */
  private sendingLines(path: string): string[] {
    return [
      `root ${this.variables.literal(this.site.root)};`,
      'disable_symlinks on from=$document_root;',
      'gzip off;',
      'expires off;',
      'types {}',
      `default_type ${quoted(contentTypeOf(path) ?? 'application/octet-stream')};`,
    ]
  }

  private file(path: string, record: FileRecord): string {
    const { match, hashed, variants, redirects = {}, sha256, originalDeleted } = record
    const hasDictionaries = match !== undefined || variants.some(({ dictionary }) => dictionary)
    const lifetime = isTwinPattern(match) ? LIFETIMES.twinned : hashed ? LIFETIMES.hashed : LIFETIMES.plain
    const links = /^\.html?$/.test(posix.extname(path)) ? this.links.paths : []
    const redirectLines = Object.entries(redirects).map(([id, base]) => {
      const answer = `${this.set('lifetime', PRIVATE_MONTH)} return 307 "${fromQuery(base)}";`
      return `if (${this.variables.in('@held')} ~ ${quoted(id)}) { ${answer} }`
    })
    return this.location(path, [
      ...this.sendingLines(path),
      ...(originalDeleted ? [] : [this.variables.in('if (!-f $document_root@path) { return 404; }')]),
      this.set('lifetime', path === this.site.fallback ? 'no-cache' : lifetime),
      ...(variants.length > 0 ? [this.set('vary', hasDictionaries ? VARY_ON_DICTIONARY : 'Accept-Encoding')] : []),
      ...(match ? [this.set('use', this.useHeader(match, path)), this.set('itself', offerOf(sha256))] : []),
      ...(links.length > 0
        ? [this.set('link', links.map((link) => dictionaryLink(this.encodedPrefix + link)).join(', '))]
        : []),
      ...redirectLines,
      ...this.variantLines(variants),
      this.variables.in('try_files @path@best @path@plain @path =404;'),
    ])
  }

  private twin(path: string, { match, sha256, variants }: FileRecord): string {
    const suffix = twinSuffix(sha256)
    return this.location(path + suffix, [
      ...this.sendingLines(path),
      ...this.variantLines(variants.filter(({ dictionary }) => dictionary === sha256)),
      `if (${this.variables.in('@best')} = "") { ${this.set('lifetime', 'no-store')} return 204; }`,
      this.set('lifetime', LIFETIMES.twin),
      this.set('vary', VARY_ON_DICTIONARY),
      this.set('use', this.useHeader(match!.slice(0, -suffix.length), path)),
      this.set('original', `/${path}`),
      this.variables.in('try_files @original@best =404;'),
    ])
  }

  private marker({ id, pattern, path: encodedPath }: Marker): string {
    const path = decodeURIComponent(encodedPath.slice(1))
    const use = this.variables.literal(`${this.useHeader(pattern, path)}, id="${id}`).slice(0, -1)
    return this.location(path, [
      'types {}',
      'default_type text/plain;',
      'gzip off;',
      this.set('lifetime', PRIVATE_MONTH),
      `set ${this.variables.in('@use')} ${use}${this.variables.in('@replaced')}\\"";`,
      `return 200 "${id}";`,
    ])
  }
}
