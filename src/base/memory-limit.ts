import { MB } from './bytes.js'

/** The default budgets are made for a process that may use this much. */
const ROOMY_BYTES = 1024 * MB

let share: number | undefined

/** The limit of the container or the service. With none, runtimes give 0, nothing, or a huge number. */
function memoryLimit(): number {
  try {
    return process.constrainedMemory() || Infinity
  } catch {
    return Infinity
  }
}

/** A default budget, made smaller in step with the process's memory limit if that is under 1 GB. */
export function fittedToMemory(bytes: number): number {
  share ??= Math.min(1, memoryLimit() / ROOMY_BYTES)
  return Math.floor(bytes * share)
}
