// For `--import`. This entry point is run, and has no exports.
import { register } from '../adapters/register/index.js'

await register(import.meta.url)
