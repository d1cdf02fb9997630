/** A clock and a load that a test moves by hand. `load` is the option, and `look` makes the governor read them. */
export function dials() {
  let [now, level] = [0, 0]
  return {
    load: { clock: () => now, signal: () => level },
    /** Holds `value` for `ms`, and gives all that `look` said on the way. */
    hold(value, ms, look) {
      level = value
      look()
      return Array.from({ length: ms / 10 }, () => ((now += 10), look()))
    },
  }
}
