// Runs the encoder on one whole body: at once if that is quick, and otherwise in turns with other responses.
import { slices } from '../base/bytes.js'
import { andThen, isPending, type MaybePromise } from '../base/maybe-promise.js'
import type { Padding } from '../codecs/framing.js'
import { runJob, runSlicedJob, runUnslicedJob } from '../codecs/jobs.js'
import type { Lease } from '../codecs/lease.js'
import type { EncoderPool } from '../codecs/pool.js'
import type { Plan } from './decide.js'
import type { Encoded, WholeOutcome } from './whole.js'

export interface WholeJob {
  readonly plan: Plan
  readonly padding: Padding | undefined
  readonly length: number
  /** Once this is false, the job is dropped. */
  isWanted(): boolean
  /** Gives the body when the job's turn comes, or the reason to call the job off. */
  getBytes(): MaybePromise<Buffer | 'aborted' | 'stream'>
}

const encodedBy = (plan: Plan, bytes: Buffer): Encoded => ({
  bytes,
  plan,
  level: plan.profile.level,
  isCached: false,
})

export class WholeJobs {
  /** The sliced jobs that hold an encoder now. */
  private readonly sliced = new Set<Promise<unknown>>()

  constructor(private readonly pool: EncoderPool) {}

  /** For a codec that `answersAtOnce`. Undefined if the budget has no room. */
  runAtOnce(bytes: Buffer, plan: Plan, padding: Padding | undefined): Encoded | undefined {
    const output = this.pool.borrow(plan.codec, plan.profile, padding)?.write(bytes, 'finish', false)
    return output && encodedBy(plan, output as Buffer)
  }

  /** Starts at once, with no turn to wait for. */
  runNow(bytes: Buffer, plan: Plan, padding: Padding | undefined): MaybePromise<WholeOutcome> {
    const lease = this.pool.borrow(plan.codec, plan.profile, padding)
    if (!lease) return 'memory'
    const output = lease.write(bytes, 'finish', bytes.length > plan.profile.inlineBytes)
    return isPending(output) ? output.then((encoded) => encodedBy(plan, encoded)) : encodedBy(plan, output)
  }

  /** The encoder is borrowed only when the job's turn comes, so a long queue holds none. */
  enqueue(job: WholeJob): Promise<WholeOutcome> {
    const { sliceBytes } = job.plan.profile
    const isSliced = sliceBytes !== undefined && job.length > sliceBytes
    const limiter = isSliced ? runSlicedJob : sliceBytes === undefined ? runUnslicedJob : runJob
    return limiter(async () => {
      if (!job.isWanted()) return 'aborted'
      return andThen(job.getBytes(), (bytes) => {
        if (typeof bytes === 'string') return bytes
        return isSliced ? this.runSliced(job, bytes, sliceBytes) : this.runNow(bytes, job.plan, job.padding)
      })
    })
  }

  private async runSliced(job: WholeJob, bytes: Buffer, sliceBytes: number): Promise<WholeOutcome> {
    const borrow = (): Lease | undefined => this.pool.borrow(job.plan.codec, job.plan.profile, job.padding)
    let lease = borrow()
    // If other long bodies fill the budget, waiting for one of them is better than going out uncompressed.
    while (!lease && this.sliced.size > 0) {
      await Promise.race(this.sliced)
      lease = borrow()
    }
    if (!lease) return 'memory'
    const writing = writeSlices(job, lease, bytes, sliceBytes)
    const settled: Promise<unknown> = writing.catch(() => {}).then(() => this.sliced.delete(settled))
    this.sliced.add(settled)
    return writing
  }
}

async function writeSlices(job: WholeJob, lease: Lease, bytes: Buffer, sliceBytes: number): Promise<WholeOutcome> {
  const pieces: Buffer[] = []
  for (const { slice, isLast } of slices(bytes, sliceBytes)) {
    if (!job.isWanted()) {
      lease.release()
      return 'aborted'
    }
    pieces.push(await runJob(async () => lease.write(slice, isLast ? 'finish' : 'continue', true)))
  }
  return encodedBy(job.plan, Buffer.concat(pieces))
}
