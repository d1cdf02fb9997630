// A server in a process of its own. It reports its use of the machine whenever its parent asks.
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { originOf } from '../../examples/announce.mjs'
import { apps } from './apps.mjs'
import { fileApps } from './file-apps.mjs'
import { peakRss } from './peak.mjs'

/** @type {import('./apps.mjs').Setup} */
const setup = JSON.parse(process.argv[2] ?? '')
const server = await (setup.files ? fileApps : apps)[setup.framework]?.(setup)
if (!server) throw new Error(`No such framework: ${setup.framework}`)
Object.assign(server, { keepAliveTimeout: 600_000 })
server.listen({ port: 0, host: '127.0.0.1', backlog: 2048 }, () => process.send?.(originOf(server)))

const delay = monitorEventLoopDelay({ resolution: 1 })
process.on('disconnect', () => process.exit())
process.on('message', (message) => {
  const { user, system } = process.cpuUsage()
  process.send?.({
    cpu: user + system,
    peakRss: peakRss(),
    loopDelay: delay.percentile(99) / 1e6,
  })
  delay.reset()
  // Its timer costs CPU, so it runs only when it is asked for.
  if (message === 'watch loop') delay.enable()
})
