// A peer's range would block `npm install` even for someone who never uses that adapter. So the ranges are open, and
// an adapter checks the version that it meets.
import { WirepressError } from './errors.js'

export function isOlder(version: string, than: string): boolean {
  const wanted = than.split('.').map(Number)
  const differences = wanted.map((part, at) => Number.parseInt(version.split('.')[at] ?? '0') - part)
  return (differences.find((difference) => difference !== 0) ?? 0) < 0
}

export function requireVersion(name: string, found: string, oldest: string): void {
  if (!isOlder(found, oldest)) return
  throw new WirepressError(
    'WIREPRESS_UNSUPPORTED_VERSION',
    `wirepress needs ${name} ${oldest} or later, and found ${found}.`,
  )
}
