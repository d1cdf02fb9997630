// The headers of a reply. Each is empty, and so is left out, unless the reply is a file that one of our locations chose.
// For any other reply no regular expression may match, since that would overwrite the user's `$1`.
import { cachedMap, map } from './syntax.js'

/** No file has this date, so nginx never answers 304 to a client that sends it back. */
const NO_DATE = new Date(-1000).toUTCString()

export const HEADER_MAPS: readonly string[] = [
  '# The extension of the variant that is being sent, or "original". It follows from the file that was found.',
  map('$upstream_addr$upstream_cache_status|$wp2_uri//$uri', '$wp2_sent', {
    '~(?s)^\\|(/.*?)//\\1\\z': 'original',
    '~(?s)^\\|(/.*?)//\\1(?:\\.\\w{64})?\\.(?<wp2_found>br|zst|gz|dcb|dcz)\\z': '$wp2_found',
  }),

  `# The add_header lines of several includes can apply to one reply. Each begins by reading $wp2_count, which is empty
# and adds a "+" to $wp2_turn, and only the first has values.`,
  map('$wp2_turn+', '$wp2_count', { '~^(?<wp2_turn>0.*)': '' }),
  map('$wp2_turn', '$wp2_ours', { '0+': '$wp2_is_file' }),
  '# A named location keeps the path, and may answer with a text of its own. Only a file has a date.',
  map('$wp2_sent $status $sent_http_last_modified', '$wp2_is_file', {
    '~^original (?!304)\\d+ $': '',
    default: '$wp2_sent',
  }),

  map('$status $wp2_ours', '$wp2_coding', {
    '200 br': 'br',
    '200 zst': 'zstd',
    '200 gz': 'gzip',
    '200 dcb': 'dcb',
    '200 dcz': 'dcz',
  }),
  map('$wp2_ours', '$wp2_h_type', { '': '', default: '$wp2_no_type' }),
  map('$status $wp2_ours $sent_http_content_type', '$wp2_no_type', {
    '~^200 original $': 'application/octet-stream',
    '~^200 \\w+ $': '$wp2_type',
  }),
  map('$wp2_ours', '$wp2_h_vary', { '': '', default: '$wp2_vary' }),

  '# 1 if the client asked for the file by its name. Under any other URL, its lifetime and its pattern would be wrong.',
  map('$wp2_ours $wp2_asked $request_uri', '$wp2_named', {
    '~^\\w+ (\\S*/)index\\.html \\1(?:\\?\\S*)?\\z': '1',
    '~(?s)^\\w+ .*[^\\w.-]([\\w.-]+) [^ ?]*\\1(?:\\?\\S*)?\\z': '1',
  }),
  "# A request with credentials may have passed a login. A lifetime of the user's own stands.",
  cachedMap('$http_authorization$http_cookie', '$wp2_private', { '~.': 'private, ' }),
  map('$wp2_ours', '$wp2_h_life', { '': '', default: '$wp2_no_life' }),
  map('$status $wp2_named$wp2_kind|$sent_http_cache_control', '$wp2_no_life', {
    '~^(?:20[06]|304) 1\\w+\\|$': '$wp2_private$wp2_lifetime',
    '~^(?:20[06]|304) \\w*\\|$': '${wp2_private}no-cache',
  }),
  map('$status $wp2_named', '$wp2_h_use', { '200 1': '$wp2_use' }),
  map('$wp2_h_use', '$wp2_h_seen', { '': '', default: '$wp2_received' }),
  map('$wp2_dcb$wp2_dcz $wp2_hash$wp2_offer', '$wp2_received', { '~^(?!00)\\d\\d (:[^:]+:)\\1$': 'received' }),

  `# nginx makes its validators from a file's time and size. They say too little where a build sets all times to one, which
# is mostly a long-past one. Such a file gets a tag from its content.`,
  map('$status $wp2_sent $wp2_tag|$wp2_time|$sent_http_last_modified', '$wp2_own_tag', {
    '~^304 original \\w+\\|[^|]*\\|$': '$wp2_held',
    '~^20[06] \\w+ \\w+\\|(?:([^|]+)\\|\\1$|[^|]*\\|.* (?:19\\d\\d|200\\d|2010) )': '"$wp2_tag-$wp2_sent"',
  }),
  '# add_header replaces these two, and removes them if they are empty.',
  map('$wp2_own_tag', '$wp2_etag', { '': '$sent_http_etag', default: '$wp2_own_tag' }),
  map('$wp2_own_tag', '$wp2_date', { '': '$sent_http_last_modified', default: NO_DATE }),
]

export const HEADER_LINES: readonly string[] = [
  'add_header Wirepress $wp2_count;',
  'add_header Content-Encoding $wp2_coding;',
  'add_header Content-Type $wp2_h_type;',
  'add_header Vary $wp2_h_vary;',
  'add_header Cache-Control $wp2_h_life;',
  'add_header Use-As-Dictionary $wp2_h_use;',
  'add_header Wirepress-Dictionary $wp2_h_seen;',
  'add_header ETag $wp2_etag;',
  'add_header Last-Modified $wp2_date;',
]
