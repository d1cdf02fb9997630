import { readdirSync, readFileSync } from 'node:fs'
import { defineConfig } from 'vitest/config'

/** These install packages from the registry, or start a browser or a whole stack. `npm run test:trials` runs them. */
const TRIALS =
  /^test\/(?:browser\/|package\/(?:install|earlier-releases|deployed|typescript)|examples\/(?:deploying|codings|servers))/
/** These start nginx, Vite or Node itself for each case, or train dictionaries. `npm run test:slow` runs them. */
const SLOW =
  /^test\/(?:nginx\/|cli\/(?:check|nginx)|adapters\/(?:register|vite)|examples\/docs|package\/loading|dictionaries\/(?:learning|trainer|page-names))/
/** A test that watches warnings or replaces a global needs modules that no other test has used. */
const NEEDS_OWN_MODULES =
  /watchWarnings|vi\.(?:mock|stub|useFakeTimers|spyOn)|fake-timers|LEARNING_TIMES|support\/learning/

const files = readdirSync('test', { recursive: true, encoding: 'utf8' })
  .map((name) => `test/${name}`)
  .filter((path) => path.endsWith('.test.ts'))
const trials = files.filter((path) => TRIALS.test(path))
const slow = files.filter((path) => SLOW.test(path))
const quick = files.filter((path) => !trials.includes(path) && !slow.includes(path))
const isolated = quick.filter((path) => NEEDS_OWN_MODULES.test(readFileSync(path, 'utf8')))

/** @param {string} name @param {string[]} include @param {boolean} isolate */
const project = (name, include, isolate) => ({ extends: /** @type {const} */ (true), test: { name, include, isolate } })

export default defineConfig({
  test: {
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: 3,
    silent: 'passed-only',
    projects: [
      project(
        'shared',
        quick.filter((path) => !isolated.includes(path)),
        false,
      ),
      project('isolated', isolated, true),
      project('slow', slow, true),
      project('trials', trials, true),
    ],
  },
})
