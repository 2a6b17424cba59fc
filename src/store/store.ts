import type { Replay } from '../types/operations.ts'
import type { Connection } from './connection.ts'
import type {
  AddReply,
  Exchange,
  ExchangeReply,
  JobView,
  KickOffer,
  LetterView,
  List,
  ListCursor,
  Look,
  LookReply,
  Position,
  Reply,
  Screened,
  SnapshotReply,
  StoredStrikes,
  Submission,
  ValueField,
} from './protocol.ts'

const jobKeys = (jobs: readonly { key: string }[]) => jobs.map((job) => `j:${job.key}`)
const letterKeys = (ids: readonly string[] = []) => ids.map((id) => `d:${id}`)

/** One typed method for each file in lua/ops, which says what it does. */
export class Store {
  readonly connection: Connection

  constructor(connection: Connection) {
    this.connection = connection
  }

  /** `id` names the call's receipt, and `after` is that of a call which must come first. */
  add(
    input: { jobs: Submission[]; strikeRevision: number; after?: string; kick?: KickOffer },
    id: string,
  ): Promise<AddReply> {
    const keys = jobKeys(input.jobs)
    if (input.after) keys.push(`r:${input.after}`)
    return this.connection.call('add', input, { receipt: { caller: id, sequence: 1 }, keys })
  }

  cancel(input: { key: string }): Promise<Reply & { cancelled: boolean }> {
    return this.connection.call('cancel', input, { receipt: true, keys: jobKeys([input]) })
  }

  clear(input: {
    task?: string
    cursor?: ListCursor
  }): Promise<Reply & { removed: number; cursor?: ListCursor }> {
    return this.connection.call('clear', input, { receipt: true })
  }

  /** `expected` are the keys of jobs that it is likely to claim, which saves a read. */
  exchange(input: Exchange, sequence: number, expected: string[] = []): Promise<ExchangeReply> {
    const keys = [`w:${input.worker}`, ...jobKeys(input.endings), ...jobKeys(input.progress)]
    for (const key of expected) keys.push(`j:${key}`)
    const receipt = { caller: input.worker, sequence }
    return this.connection.call('exchange', input, { receipt, keys })
  }

  tick(input: Look): Promise<LookReply> {
    const keys = Object.keys(input.code?.automatic ?? {}).map((name) => `j:${name}`)
    return this.connection.call('tick', input, { keys })
  }

  plan(input: {
    plans: { key: string; id: string; schedule: string; at?: number }[]
  }): Promise<Reply> {
    return this.connection.call('plan', input, { keys: jobKeys(input.plans) })
  }

  get(input: {
    keys: string[]
    fields: ValueField[]
    watch?: boolean
  }): Promise<Reply & { jobs: List<JobView>; read: number }> {
    const keys = input.keys.map((key) => `j:${key}`)
    return this.connection.call('get', input, { keys, reads: true })
  }

  list(input: {
    states: Record<string, true>
    task?: string
    cursor?: ListCursor
    limit: number
    scan: number
    heldOnly?: boolean
    fields: ValueField[]
  }): Promise<Reply & { jobs: List<JobView>; cursor?: ListCursor }> {
    return this.connection.call('list', input, { reads: true })
  }

  snapshot(): Promise<SnapshotReply> {
    return this.connection.call('snapshot', {}, { reads: true })
  }

  strike(input: {
    identity: string
    text: string
    task?: string
    onArgument: boolean
    drop: boolean
  }): Promise<Reply & { added: boolean; strikes: StoredStrikes }> {
    return this.connection.call('strike', input, { receipt: true })
  }

  restore(input: {
    identity?: string
    kick?: KickOffer
  }): Promise<Reply & { lifted: boolean; again: boolean }> {
    return this.connection.call('restore', input, { receipt: true })
  }

  screen(input: Screened): Promise<Reply> {
    return this.connection.call('screen', input, { keys: jobKeys(input.verdicts) })
  }

  listLetters(input: {
    ids?: string[]
    position?: Position
    limit?: number
    fields: ValueField[]
  }): Promise<Reply & { letters: List<LetterView>; position?: Position; sequence: number }> {
    return this.connection.call('list_letters', input, { keys: letterKeys(input.ids), reads: true })
  }

  replay(input: {
    ids: string[]
    kick?: KickOffer
  }): Promise<Reply & { replays: List<Replay>; read: number }> {
    return this.connection.call('replay', input, { receipt: true, keys: letterKeys(input.ids) })
  }

  purge(input: { ids: string[] }): Promise<Reply & { purged: number }> {
    return this.connection.call('purge', input, { receipt: true, keys: letterKeys(input.ids) })
  }
}
