import { existsSync, readFileSync } from 'node:fs'

const STATUS = '/proc/self/status'

/** This process's peak RSS in bytes. On Linux, `maxRSS` will not do: a child starts with its parent's. */
export function peakRss() {
  const own = existsSync(STATUS) ? /VmHWM:\s*(\d+)/.exec(readFileSync(STATUS, 'utf8'))?.[1] : undefined
  return Number(own ?? process.resourceUsage().maxRSS) * 1024
}
