import { setImmediate as nextTurn } from 'node:timers/promises'
import { afterEach, expect, it, vi } from 'vitest'
import { createLimiter } from '../../src/codecs/jobs'
import { EncoderPool } from '../../src/codecs/pool'

const profile = { level: 1, memory: 10, inlineBytes: 0 }
const BYTES = Buffer.from('a')

function counting(write = (input) => input) {
  const counts = { made: 0, closed: 0 }
  return {
    counts,
    name: 'test',
    createEncoder: () => (counts.made++, { write, reusable: true, close: () => counts.closed++ }),
  }
}

afterEach(() => vi.useRealTimers())

it('lends a finished encoder again, but never one that stopped halfway', () => {
  const [pool, codec] = [new EncoderPool(100), counting()]
  pool.borrow(codec, profile).write(BYTES, 'finish')
  const second = pool.borrow(codec, profile)
  second.write(BYTES, 'continue')
  second.release()
  second.release()
  expect([codec.counts, pool.counts()]).toEqual([
    { made: 1, closed: 1 },
    { live: 0, idle: 0 },
  ])
})

it('leaves an encoder alone while a write is in flight', async () => {
  let finish
  const [pool, codec] = [new EncoderPool(100), counting(() => new Promise((resolve) => (finish = resolve)))]
  const lease = pool.borrow(codec, profile)
  const writing = lease.write(BYTES, 'continue')
  lease.release()
  expect([codec.counts.closed, pool.counts().live]).toEqual([0, 1])
  finish(BYTES)
  await writing
  expect([codec.counts.closed, pool.counts().live]).toEqual([1, 0])
})

it('takes an encoder back when it fails', async () => {
  const [pool, codec] = [new EncoderPool(100), counting(() => Promise.reject(new Error('no')))]
  await expect(pool.borrow(codec, profile).write(BYTES, 'finish')).rejects.toMatchObject({
    code: 'WIREPRESS_CODEC_FAILED',
  })
  expect([codec.counts.closed, pool.counts()]).toEqual([1, { live: 0, idle: 0 }])
})

it('stays within its budget, dropping idle encoders before it refuses', () => {
  const [pool, one, other] = [new EncoderPool(20), counting(), counting()]
  pool.borrow(one, profile).write(BYTES, 'finish')
  expect([1, 2, 3].map(() => Boolean(pool.borrow(other, profile)))).toEqual([true, true, false])
  expect([one.counts.closed, pool.memory()]).toEqual([1, 20])
})

it('keeps a bounded number idle, and lets those go after a while', () => {
  vi.useFakeTimers()
  const [pool, codec] = [new EncoderPool(Infinity), counting()]
  for (const lease of Array.from({ length: 100 }, () => pool.borrow(codec, profile))) lease.write(BYTES, 'finish')
  expect(pool.counts().idle).toBe(64)
  vi.advanceTimersByTime(10_000)
  expect([pool.counts().idle, codec.counts.closed, vi.getTimerCount()]).toEqual([0, 100, 0])
})

it('runs a bounded number of jobs at a time, in order, whether or not they fail', async () => {
  const run = createLimiter(2)
  const order = []
  let [running, most] = [0, 0]
  const job = async (at) => {
    order.push(at)
    most = Math.max(most, ++running)
    await nextTurn()
    running--
    if (at % 2) throw new Error('no')
  }
  await Promise.allSettled([0, 1, 2, 3, 4, 5].map((at) => run(() => job(at))))
  expect([order, most]).toEqual([[0, 1, 2, 3, 4, 5], 2])
})
