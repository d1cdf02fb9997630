// For `--require`. This entry point is run, and has no exports.
import { registerAtOnce } from '../adapters/register/index.js'

registerAtOnce(__filename)
