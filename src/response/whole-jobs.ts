// Runs the encoder on one whole body: at once if that is quick, and otherwise in turns with other responses.
import { slices } from '../base/bytes.js'
import { andThen, type MaybePromise } from '../base/maybe-promise.js'
import { runJob, runSlicedJob, runUnslicedJob } from '../codecs/jobs.js'
import type { Lease } from '../codecs/lease.js'
import type { EncoderPool } from '../codecs/pool.js'
import type { Plan } from './decide.js'
import type { OutgoingResponse } from './outgoing.js'

export type JobOutcome = Buffer | 'memory' | 'aborted'

export interface WholeJob {
  readonly plan: Plan
  readonly padding: number | undefined
  readonly length: number
  /** The responses that wait for it. It is dropped once all their clients have gone. */
  readonly responses: readonly OutgoingResponse[]
  /** Gives the body when the job's turn comes, or undefined to call the job off. */
  getBytes(): MaybePromise<Buffer | undefined>
}

const isWanted = ({ responses }: WholeJob): boolean => responses.some((response) => response.isWanted())

export class WholeJobs {
  /** The sliced jobs that hold an encoder now. */
  private readonly sliced = new Set<Promise<unknown>>()

  constructor(private readonly pool: EncoderPool) {}

  /** Starts at once, with no turn to wait for. */
  runNow(bytes: Buffer, plan: Plan, padding: number | undefined): MaybePromise<JobOutcome> {
    const lease = this.pool.borrow(plan.codec, plan.profile, padding)
    return lease ? lease.write(bytes, 'finish', bytes.length > plan.profile.inlineBytes) : 'memory'
  }

  /** The encoder is borrowed only when the job's turn comes, so a long queue holds none. */
  enqueue(job: WholeJob): Promise<JobOutcome> {
    const { sliceBytes } = job.plan.profile
    const isSliced = sliceBytes !== undefined && job.length > sliceBytes
    const limiter = isSliced ? runSlicedJob : sliceBytes === undefined ? runUnslicedJob : runJob
    return limiter(async () => {
      if (!isWanted(job)) return 'aborted'
      return andThen(job.getBytes(), (bytes) => {
        if (!bytes) return 'aborted'
        return isSliced ? this.runSliced(job, bytes, sliceBytes) : this.runNow(bytes, job.plan, job.padding)
      })
    })
  }

  private async runSliced(job: WholeJob, bytes: Buffer, sliceBytes: number): Promise<JobOutcome> {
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

async function writeSlices(job: WholeJob, lease: Lease, bytes: Buffer, sliceBytes: number): Promise<JobOutcome> {
  const pieces: Buffer[] = []
  for (const { slice, isLast } of slices(bytes, sliceBytes)) {
    if (!isWanted(job)) {
      lease.release()
      return 'aborted'
    }
    pieces.push(await runJob(async () => lease.write(slice, isLast ? 'finish' : 'continue', true)))
  }
  return Buffer.concat(pieces)
}
