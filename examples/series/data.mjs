// Real series, from the `vega-datasets` package.
import { readFileSync } from 'node:fs'

/** @param {string} name */
const read = (name) => readFileSync(new URL(`../../node_modules/vega-datasets/data/${name}`, import.meta.url), 'utf8')

/** @param {string} name @param {number} index */
const column = (name, index) =>
  read(name)
    .trim()
    .split('\n')
    .slice(1)
    .map((line) => line.split(',')[index] ?? '')

const WEATHER = 'seattle-weather-hourly-normals.csv'

/** @type {{ distance: number }[]} */
const flights = JSON.parse(read('flights-20k.json'))

export const datasets = {
  'zip-codes': Uint32Array.from(column('zipcodes.csv', 0), Number).toSorted(),
  timestamps: BigInt64Array.from(column(WEATHER, 0), (date) => BigInt(Date.parse(`${date}Z`))),
  'pressure-tenths': Int32Array.from(column(WEATHER, 1), (value) => Math.round(Number(value) * 10)),
  'temperature-floats': Float64Array.from(column(WEATHER, 2), Number),
  'flight-distances': Uint32Array.from(flights, ({ distance }) => distance),
}
