import type { Engine } from '../engine/engine.ts'
import { checkOptions } from '../support/check.ts'
import type {
  AddedJob,
  AddOutcome,
  JobHandle,
  JobStatus,
  StreamEvent,
  StreamOptions,
  WaitOptions,
} from '../types/job.ts'
import { cancel } from './cancel.ts'
import { getStatus } from './status.ts'
import { stream } from './streams.ts'
import { gather, watch } from './waiting.ts'

/** As JSON it is `{ key }`, so a route can return it as it is. */
export class Handle implements JobHandle {
  readonly #engine: Engine
  readonly key: string

  constructor(engine: Engine, key: string) {
    this.#engine = engine
    this.key = key
  }

  status(): Promise<JobStatus | null> {
    return getStatus(this.#engine.current, this.key)
  }

  async result(options?: WaitOptions): Promise<unknown> {
    checkOptions('options', options ?? {}, ['timeout', 'signal'])
    const [result] = await gather(this.#engine.current, [this], options)
    return result
  }

  watch(options?: WaitOptions): AsyncIterableIterator<JobStatus> {
    return watch(this.#engine.current, this.key, options)
  }

  stream<Chunk>(options?: StreamOptions): AsyncIterableIterator<StreamEvent<Chunk>> {
    return stream(this.#engine.current, this.key, options) as AsyncGenerator<StreamEvent<Chunk>>
  }

  cancel(): Promise<boolean> {
    return cancel(this.#engine.current, this.key)
  }
}

export class AddedHandle extends Handle implements AddedJob {
  readonly outcome: AddOutcome

  constructor(engine: Engine, key: string, outcome: AddOutcome) {
    super(engine, key)
    this.outcome = outcome
  }
}
