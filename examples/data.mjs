// Real data, from npm packages.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'

const require = createRequire(import.meta.url)

/** @param {string} name @param {string} file */
export const packageFile = (name, file) => readFileSync(new URL(`../node_modules/${name}/${file}`, import.meta.url))

/** @type {{ examples: object[] }[]} */
const webhooks = require('@octokit/webhooks-examples')

/** GitHub's example webhook payloads, as JSON text, in the package's order. */
export const payloads = webhooks.flatMap(({ examples }) => examples.map((example) => JSON.stringify(example)))

/** react-dom 18.2.0 and 18.3.1, minified. */
export const bundleV1 = packageFile('react-dom-18.2', 'umd/react-dom.production.min.js')
export const bundleV2 = packageFile('react-dom-18.3', 'umd/react-dom.production.min.js')
