// `npm run bench [suite...]`
import { responses } from './suites/responses.mjs'

console.log(await responses())
