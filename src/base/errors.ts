/** Every `code` that wirepress puts on an error, with its HTTP status where it has one. */
const STATUS_BY_CODE = {
  WIREPRESS_INVALID_OPTION: undefined,
  WIREPRESS_UNKNOWN_OPTION: undefined,
  WIREPRESS_CODING_UNAVAILABLE: undefined,
  WIREPRESS_FILE_FAILED: undefined,
  WIREPRESS_STORE_FAILED: undefined,
  WIREPRESS_UNSUPPORTED_VERSION: undefined,
  WIREPRESS_STALE_VARIANT: undefined,
  WIREPRESS_TOO_FEW_SAMPLES: undefined,
  WIREPRESS_USAGE: undefined,
  WIREPRESS_CANNOT_LISTEN: undefined,
  WIREPRESS_CANNOT_CHECK: undefined,
  WIREPRESS_CORRUPT_BODY: 400,
  WIREPRESS_BODY_TOO_LARGE: 413,
  WIREPRESS_UNSUPPORTED_CODING: 415,
  WIREPRESS_FORBIDDEN: 403,
  WIREPRESS_NOT_FOUND: 404,
  WIREPRESS_DAMAGED_FILE: 500,
  WIREPRESS_CODEC_FAILED: 500,
  WIREPRESS_LENGTH_MISMATCH: 500,
} as const satisfies Record<string, number | undefined>

export type ErrorCode = keyof typeof STATUS_BY_CODE

export type WarningCode =
  | 'WIREPRESS_ENGINE_MISSING'
  | 'WIREPRESS_RESPONSE_FAILED'
  | 'WIREPRESS_ROUTE_TOO_EARLY'
  | 'WIREPRESS_NO_LIFETIME'
  | 'WIREPRESS_ALREADY_ENCODED'
  | 'WIREPRESS_STORE_FAILED'
  | 'WIREPRESS_BAD_MANIFEST'
  | 'WIREPRESS_NO_MANIFEST'
  | 'WIREPRESS_IGNORED_OPTION'
  | 'WIREPRESS_WRITE_AFTER_END'
  | 'WIREPRESS_NOT_SERVED'
  | 'WIREPRESS_CONFIG_UNUSED'
  | 'WIREPRESS_MEMORY_FULL'
  | 'WIREPRESS_LEARNING_FAILED'
  | 'WIREPRESS_WORKER_FAILED'
  | 'WIREPRESS_NOTHING_SAMPLED'
  | 'WIREPRESS_BLOCKED_BY_CSP'

/**
 * An error with a stable `code`. Its other fields are the ones that Express, Fastify and Koa read.
 *
 * @example
 * if (error instanceof WirepressError) console.log(error.code)
 */
export class WirepressError extends Error {
  override readonly name = 'WirepressError'
  code: ErrorCode
  status: number | undefined
  statusCode: number | undefined
  expose: boolean
  headers: Record<string, string> | undefined

  constructor(code: ErrorCode, message: string, details: { cause?: unknown; headers?: Record<string, string> } = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause })
    this.code = code
    this.status = STATUS_BY_CODE[code]
    this.statusCode = this.status
    this.expose = this.status !== undefined && this.status < 500
    this.headers = details.headers
  }
}

export function lengthMismatch(written: number, declared: number): WirepressError {
  const message = `The handler wrote ${written} bytes under a Content-Length of ${declared}.`
  return new WirepressError('WIREPRESS_LENGTH_MISMATCH', message)
}

export function messageOf(error: unknown): string {
  return typeof error === 'object' && error !== null && 'message' in error ? String(error.message) : String(error)
}

export function warn(code: WarningCode, message: string): void {
  process.emitWarning(message, { type: 'WirepressWarning', code })
}

const warned = new Set<string>()

/** Warns once per process about each `subject`, which must come from a bounded set. */
export function warnOnce(code: WarningCode, subject: string, message: string): void {
  if (warned.has(code + subject)) return
  warned.add(code + subject)
  warn(code, message)
}

/** For an error that breaks a connection after the handler has returned, when nobody is left to catch it. */
export function warnOfFailure(error: Error): void {
  warnOnce('WIREPRESS_RESPONSE_FAILED', error instanceof WirepressError ? error.code : 'other', messageOf(error))
}
