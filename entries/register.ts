// For `--require`. This entry point is run, and has no exports.
import { registerAtOnce } from '../adapters/register/index.js'

// A bundle in module format has no file name.
registerAtOnce(typeof __filename === 'string' ? __filename : 'wirepress/register')
