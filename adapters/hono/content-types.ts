const COMPRESSIBLE_TYPES = [
  'text/(?!event-stream)[^;\\s]+',
  '[^;\\s]+\\+(?:json|text|xml|yaml)',
  'application/(?:(?:x-)?(?:javascript|ndjson|tar|sh)|ecmascript|json|jsonl|xml|xml-dtd|wasm|toml|rtf|postscript)',
  'application/vnd\\.ms-(?:fontobject|opentype)',
  'font/(?:otf|ttf)',
  'image/(?:bmp|x-ms-bmp|x-icon|vnd\\.microsoft\\.icon)',
]

/**
 * Matches the Content-Type of the common formats that compress well, for a `contentTypeFilter` to build on.
 *
 * @example
 * compress({ contentTypeFilter: (type) => COMPRESSIBLE_CONTENT_TYPE_REGEX.test(type) || type === 'model/obj' })
 */
export const COMPRESSIBLE_CONTENT_TYPE_REGEX: RegExp = new RegExp(
  `^\\s*(?:${COMPRESSIBLE_TYPES.join('|')})(?:[;\\s]|$)`,
  'i',
)
