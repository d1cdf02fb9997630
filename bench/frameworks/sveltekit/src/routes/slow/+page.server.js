import { late } from '../../../shared/late.js'

export const load = () => ({ late: late() })
