// The part for a server block: one location for the folder, which each of the user's own outranks.
import { asUrlPath } from '../names.js'
import { NOWHERE } from './choice-maps.js'
import { HEADER_LINES } from './header-maps.js'
import { filterLines, sendingLines } from './location-conf.js'
import type { Site } from './site.js'
import { block, escapeRegExp, literal, quoted } from './syntax.js'

const PAGE_TYPE = '"text/html; charset=utf-8"'

const pagesName = (site: Site): string => `@${site.name}_pages`

/** nginx refuses an `alias` after a `rewrite … break`, so that is only for a folder that no `root` can reach. */
function rootLine({ root, prefix }: Site): string {
  if (!root.endsWith(prefix)) return `alias ${literal(`${root}/`)};`
  return `root ${literal(root.slice(0, root.length - prefix.length) || '/')};`
}

function folderLocation(site: Site): string {
  const { prefix, types, folder } = site
  // The empty prefix matches every path, and unlike "/" it cannot clash with a location of the user's.
  return block(`location ${quoted(prefix && `${prefix}/`)}`, [
    rootLine(site),
    'absolute_redirect off;',
    ...(folder.notUtf8.length > 0 ? [] : ['charset utf-8;', 'source_charset utf-8;', `charset_types ${types.text()};`]),
    `if ($uri ~ ${quoted(`(?s)^${escapeRegExp(prefix)}.*/\\.(?!well-known(?:/|$))`)}) { return 404; }`,
    ...sendingLines(site, pagesName(site)),
  ])
}

/**
 * A page's variant has its type from the start, since users choose security headers by `$sent_http_content_type`.
 * With its charset, that type matches no filter's list.
 */
function pagesLocation(site: Site): string {
  return block(`location ${pagesName(site)}`, [
    `root ${literal(site.root)};`,
    '# Only try_files leads here, so the request has passed the access rules, and must not be asked twice.',
    'satisfy any;',
    'allow all;',
    'charset off;',
    'types { text/html html htm shtml; }',
    `default_type ${PAGE_TYPE};`,
    ...filterLines(site),
    'set $wp2_suffix $wp2_best;',
    `set $wp2_uri $${site.name}_path;`,
    'try_files $wp2_uri$wp2_suffix $wp2_uri =404;',
  ])
}

/**
 * A regular expression never clashes with a location of the user's, as an exact path would.
 * The way through `try_files` puts the redirect after the access rules.
 */
function slashRedirect({ name, prefix }: Site): string[] {
  const target = literal(`${asUrlPath(prefix)}/`).replace(/"$/, () => '$is_args$args"')
  return [
    block(`location ~ ${quoted(`^${escapeRegExp(prefix)}\\z`)}`, [`try_files /${NOWHERE} @${name}_slash;`]),
    block(`location @${name}_slash`, ['absolute_redirect off;', `return 301 ${target};`]),
  ]
}

export function serverConf(site: Site): string {
  const hasHomePage = site.fallback !== undefined || site.folder.files.some(({ path }) => path === 'index.html')
  const blocks = [
    '# Written by "wirepress nginx". Include it in a server block, and write it again at each deploy.',
    // A location with an add_header of its own would lose the server's, such as its security headers.
    HEADER_LINES.join('\n'),
    folderLocation(site),
    pagesLocation(site),
    ...(site.prefix && hasHomePage ? slashRedirect(site) : []),
  ]
  return `${blocks.join('\n\n')}\n`
}
