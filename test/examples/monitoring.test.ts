// The recipes of docs/monitoring.md, as they are written there.
import { expect, it } from 'vitest'
import { projectWith, recipesIn } from '../support/project'
import { node } from '../support/system'

const TRAFFIC = `
  const { default: compress } = await import('wirepress/fetch')
  const request = new Request('http://127.0.0.1/', { headers: { 'accept-encoding': 'gzip' } })
  const sent = (await (await compress()(request, new Response('a'.repeat(5000)))).arrayBuffer()).byteLength`

async function run(script) {
  const cwd = projectWith({ ...recipesIn('docs/monitoring.md'), 'run.mjs': script })
  return JSON.parse((await node(['run.mjs'], { cwd }).exited).stdout)
}

it('counts bytes in prom-client', async () => {
  const [sent, text] = await run(`
    import './prometheus.mjs'
    import { register } from 'prom-client'
    ${TRAFFIC}
    console.log(JSON.stringify([sent, await register.metrics()]))`)
  expect(text).toContain('http_body_bytes_total{coding="gzip",skipped=""} 5000')
  expect(text).toContain(`http_sent_bytes_total{coding="gzip",skipped=""} ${sent}`)
})

it('counts bytes in OpenTelemetry', async () => {
  const [sent, points] = await run(`
    import { metrics } from '@opentelemetry/api'
    import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics'
    const reader = new (class extends MetricReader {})()
    metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }))
    await import('./opentelemetry.mjs')
    ${TRAFFIC}
    const [scope] = (await reader.collect()).resourceMetrics.scopeMetrics
    console.log(JSON.stringify([sent, scope.metrics.map(({ dataPoints: [point] }) => [point.attributes.coding, point.value])]))`)
  expect(points).toEqual([
    ['gzip', 5000],
    ['gzip', sent],
  ])
})
