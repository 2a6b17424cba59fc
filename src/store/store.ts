import type { OwnLimit, Replay } from '../types/operations.ts'
import type { PublishOutcome, SendOutcome } from '../types/steps.ts'
import type { Catalogue } from './catalogue.ts'
import type { Connection } from './connection.ts'
import { readDeliveries, writeEndings } from './exchange.ts'
import { SINGLETONS } from './keys.ts'
import {
  FOR_CHANGES,
  FOR_EXCHANGES,
  groupKeys,
  isTimedOrLimited,
  jobKeys,
  letterKeys,
  OF_FORMAT_3,
  taskKeys,
  traitKeys,
} from './likely-keys.ts'
import type {
  AddReply,
  Declared,
  JobView,
  KickOffer,
  LetterView,
  LimitWithValue,
  List,
  ListCursor,
  Position,
  Publish,
  RepairReply,
  RepairRequest,
  Reply,
  Revision,
  Screened,
  SnapshotReply,
  StoredLimit,
  StoredStrikes,
  Submission,
  Update,
  ValueField,
  Walk,
} from './protocol.ts'
import { type StreamFound, type StreamPlace, streamKeys } from './streams.ts'
import type { Exchange, ExchangeReply, Look, LookReply } from './worker-protocol.ts'

const MAX_RECENT_TASKS = 4
const MAX_REFUSED = 50

type ScreenReply = Reply & Pick<ExchangeReply, 'unscreened' | 'strikes' | 'again'>

export interface Expected {
  /** The keys of jobs that the worker is likely to claim. */
  jobs: string[]
  /** The tasks that it is likely to claim for. */
  tasks: string[]
  /** The tasks whose offers the store has asked for. */
  needs: string[]
  /** The buckets that its endings are likely to need. */
  buckets: string[]
  catalogue: Catalogue
}

/**
 * One typed method for each file in lua/ops, which says what it does. The keys that a call declares
 * are read with one command. Any other that it turns out to need costs another, and nothing worse.
 */
export class Store {
  readonly connection: Connection

  constructor(connection: Connection) {
    this.connection = connection
  }

  /** `id` names the call's receipt, and `after` is that of a call which must come first. */
  add(
    input: {
      jobs: Submission[]
      strikeRevision?: Revision
      after?: string
      hasScreened?: boolean
      kick?: KickOffer
    },
    id: string,
  ): Promise<AddReply> {
    const tasks = new Set(input.jobs.map(({ task }) => task))
    const keys = ['lanes', 'strikes', 'declared', ...taskKeys(tasks), ...jobKeys(input.jobs)]
    keys.push(...groupKeys(input.jobs), ...new Set(input.jobs.flatMap(traitKeys)))
    if (input.after) keys.push(`r:${input.after}`)
    if (this.#remember(tasks)) keys.push('tasks')
    if (input.jobs.some(isTimedOrLimited)) keys.push(...FOR_CHANGES, 'i:openings', 'i:litter')
    const receipt = { caller: id, sequence: 1 }
    return this.connection.call('add', input, { receipt, keys, estimates: true })
  }

  send(input: {
    key: string
    message: { name: string; data: string; id?: string }
    kick?: KickOffer
  }): Promise<Reply & { outcome: SendOutcome | 'full' }> {
    const keys = [...FOR_CHANGES, ...this.#likelyTasks(), ...jobKeys([input])]
    return this.connection.call('send', input, { receipt: true, keys })
  }

  publish(input: Publish): Promise<Reply & { outcome: PublishOutcome; again?: boolean }> {
    const { name, match, id } = input.message
    const jobs = Object.values(input.known)
    const keys = [...FOR_CHANGES, 'declared', 'tasks', 'i:litter', `tag:%c${name}=${match ?? ''}`]
    keys.push(...taskKeys(Object.keys(input.known)), ...groupKeys(jobs), ...jobs.flatMap(traitKeys))
    if (match !== undefined) keys.push(`pub:${name}|${match}`, `sub:${name}|${match}`)
    if (id !== undefined) keys.push(`pi:${name}|${id}`)
    return this.connection.call('publish', input, { receipt: true, keys })
  }

  cancelTagged(
    input: Walk & { continues: boolean; kick?: KickOffer },
  ): Promise<
    Reply &
      Record<'jobs' | 'letters' | 'undos', number> &
      Partial<Record<'again' | 'isEarly' | 'hasChores', boolean>>
  > {
    const { tag, key } = input
    const own = tag ? [`tag:${tag}`, `tag-dead:${tag}`] : [`j:${key}`, `k:${key}`]
    const keys = [...FOR_CHANGES, 'i:dead', 'cancelling', ...this.#likelyTasks(), ...own]
    return this.connection.call('cancel_tagged', input, { receipt: true, keys })
  }

  setLimit(input: {
    task: string
    changes: { limit: LimitWithValue; max?: number }[]
    kick?: KickOffer
  }): Promise<Reply> {
    const keys = ['lanes', 'strikes', 'i:openings', 'i:litter', 'limits', `t:${input.task}`]
    return this.connection.call('set_limit', input, { receipt: true, keys })
  }

  listLimits(input: { position?: Position; limit: number }): Promise<
    Reply & {
      limits: List<Pick<StoredLimit, 'name' | 'per' | 'max'> & Pick<OwnLimit, 'task' | 'kind'>>
      position?: Position
    }
  > {
    return this.connection.call('list_limits', input, { keys: ['limits'], reads: true })
  }

  /** `flow` is the id that each job's flow had at the last read. */
  readStreams(input: {
    reads: (StreamPlace & { key: string; flow?: string })[]
    watch: boolean
  }): Promise<Reply & { streams: List<StreamFound> }> {
    const keys = input.reads.flatMap(({ key, flow }) => [
      `j:${key}`,
      ...(flow ? streamKeys(flow) : []),
    ])
    const reads = input.reads.map(({ key, mark, count }) => ({ key, mark, count }))
    const options = { keys, reads: true, estimates: true }
    return this.connection.call('read_streams', { reads, watch: input.watch }, options)
  }

  async readPages(keys: string[]): Promise<string[]> {
    const options = { keys, reads: true, estimates: true }
    const reply = await this.connection.call<Reply & { pages: string[] }>(
      'read_pages',
      { keys },
      options,
    )
    return reply.pages
  }

  cancel(input: {
    keys: string[]
    kick?: KickOffer
  }): Promise<Reply & { missed: List<number>; again?: boolean }> {
    const keys = [...FOR_CHANGES, ...this.#likelyTasks(), ...input.keys.map((key) => `j:${key}`)]
    return this.connection.call('cancel', input, { receipt: true, keys })
  }

  update(input: Update): Promise<
    Reply & {
      updated?: boolean
      refused?: 'child' | 'automatic'
      again?: boolean
      strikes?: StoredStrikes
    }
  > {
    const keys = [...FOR_CHANGES, ...this.#likelyTasks(), ...jobKeys([input])]
    return this.connection.call('update', input, { receipt: true, keys })
  }

  pause(input: { paused: boolean; kick?: KickOffer }): Promise<Reply & { changed: boolean }> {
    return this.connection.call('pause', input, { receipt: true, keys: ['lanes', 'strikes'] })
  }

  buckets(input: {
    limits: LimitWithValue[]
  }): Promise<Reply & { buckets: List<{ used: number; max: number; opensAt?: number }> }> {
    return this.connection.call('buckets', input, { reads: true })
  }

  strikes(): Promise<Reply & { strikes: StoredStrikes }> {
    return this.connection.call('strikes', {}, { keys: ['strikes'], reads: true })
  }

  repair(input: RepairRequest): Promise<RepairReply> {
    return this.connection.call('repair', input, {
      keys: SINGLETONS,
      receipt: !('cursor' in input) || undefined,
    })
  }

  clear(input: {
    untold?: boolean
    task?: string
    cursor?: ListCursor
  }): Promise<Reply & { removed: number; cursor?: ListCursor }> {
    return this.connection.call('clear', input, { receipt: true, keys: SINGLETONS })
  }

  async exchange(
    { claim, endings, progress, steps: saves, chunks, ...input }: Exchange,
    call: { sequence: number; isResend: boolean },
    { jobs, tasks, needs, buckets, catalogue }: Expected,
  ): Promise<ExchangeReply> {
    const { sequence, isResend } = call
    const last = endings.flatMap(({ save }) => save ?? [])
    const steps = last.length > 0 ? [...(saves ?? []), ...last] : saves
    const likely = sequence === 1 ? [...this.connection.link.recentTasks] : needs
    const names = [
      ...catalogue.usual,
      ...likely,
      ...tasks,
      ...endings.flatMap(({ task }) => task ?? []),
    ]
    const keys = [`w:${input.worker}`, ...FOR_EXCHANGES, ...taskKeys(names)]
    for (const key of jobs) keys.push(`j:${key}`)
    if (endings.length > 0) keys.push(...buckets)
    if (input.declared || steps || endings.some(({ as, next }) => as !== 'completed' || next))
      keys.push('declared')
    keys.push(...jobKeys(endings), ...jobKeys(progress))
    for (const { key, declared = [] } of steps ?? []) keys.push(`j:${key}`, ...declared)
    for (const { key, flow = '' } of chunks ?? []) keys.push(`j:${key}`, ...streamKeys(flow))
    for (const { key, as } of endings) {
      if (as === 'failed') keys.push(`k:${key}`)
      if (as === 'failed' || as === 'retry') keys.push(`history:j:${key}`)
    }
    if (endings.some(({ next, stop }) => next || stop)) keys.push('i:schedules', 'automatic')
    const refused = this.#refused()
    const reply = await this.connection.call<ExchangeReply>(
      'exchange',
      {
        ...input,
        refused,
        chunks: chunks?.map(({ flow, ...write }) => write),
        steps: steps?.map(({ declared, ...save }) => save),
        ...writeEndings(endings),
        progress: progress.length > 0 ? progress : undefined,
        claim: claim && { ...claim, catalogue: catalogue.toSend(likely) },
      },
      { receipt: { caller: input.worker, sequence }, keys, estimates: true, isResend },
    )
    if (!reply.lapsed) this.#forgetRefused(refused)
    reply.started = readDeliveries(reply.started)
    reply.unscreened = readDeliveries(reply.unscreened)
    return reply
  }

  /** `tasks` are those whose records it is likely to need. */
  async tick(input: Look, tasks: string[] = []): Promise<LookReply> {
    const automatic = Object.keys(input.code?.automatic ?? {}).map((name) => `j:${name}`)
    const keys = [...SINGLETONS, ...OF_FORMAT_3, ...taskKeys(tasks), ...automatic]
    const refused = this.#refused()
    const reply = await this.connection.call<LookReply>('tick', { ...input, refused }, { keys })
    this.#forgetRefused(refused)
    return reply
  }

  wake(input: { key: string; flow: string; stay: number }): Promise<Reply> {
    const keys = [...FOR_CHANGES, ...jobKeys([input]), `flow:${input.flow}`]
    return this.connection.call('wake', input, { keys })
  }

  blocked(input: { keys: string[]; milliseconds: number; since: number }): Promise<Reply> {
    const keys = input.keys.flatMap((key) => [`j:${key}`, `k:${key}`])
    return this.connection.call('blocked', input, { keys })
  }

  forgetWakeUp(): Promise<void> {
    return this.connection.forgetWakeUp()
  }

  /** Redis has refused the worker's exchange. The next tick or exchange that it takes says so. */
  noteRefused(worker: string): void {
    const { refused } = this.connection.link
    if (refused.size < MAX_REFUSED) refused.add(worker)
  }

  plan(input: {
    plans: { key: string; id: string; schedule: string; at?: number; every?: number }[]
  }): Promise<Reply> {
    return this.connection.call('plan', input, { keys: [...FOR_CHANGES, ...jobKeys(input.plans)] })
  }

  get(input: {
    keys: string[]
    fields: ValueField[]
    watch?: boolean
  }): Promise<Reply & { jobs: List<JobView>; read: number }> {
    const keys = ['strikes', ...this.#likelyTasks(), ...input.keys.map((key) => `j:${key}`)]
    return this.connection.call('get', input, { keys, reads: true })
  }

  list(input: {
    states: Record<string, true>
    task?: string
    cursor?: ListCursor
    limit: number
    scan: number
    tag?: string
    recurring?: boolean
    heldOnly?: boolean
    newest?: boolean
    fields: ValueField[]
  }): Promise<Reply & { jobs: List<JobView>; cursor?: ListCursor }> {
    const keys = [...FOR_CHANGES, ...(input.tag ? [`tag:${input.tag}`] : OF_FORMAT_3)]
    return this.connection.call('list', input, { keys, reads: true })
  }

  snapshot(input: { ages?: boolean } = {}): Promise<SnapshotReply> {
    return this.connection.call('snapshot', input, { keys: SINGLETONS, reads: true })
  }

  strike(input: {
    identity: string
    text: string
    task?: string
    onArgument: boolean
    drop: boolean
  }): Promise<Reply & { added: boolean; strikes: StoredStrikes }> {
    return this.connection.call('strike', input, { receipt: true, keys: ['strikes'] })
  }

  restore(input: {
    identity?: string
    kick?: KickOffer
  }): Promise<Reply & { lifted: boolean; again: boolean }> {
    return this.connection.call('restore', input, { receipt: true, keys: SINGLETONS })
  }

  async screen(
    input: Screened & { declared?: Declared; versions?: Record<string, string> },
  ): Promise<ScreenReply> {
    const keys = [...FOR_CHANGES, 'declared', ...jobKeys(input.verdicts)]
    const reply = await this.connection.call<ScreenReply>('screen', input, { keys })
    return { ...reply, unscreened: readDeliveries(reply.unscreened) }
  }

  listLetters(input: {
    ids?: string[]
    position?: Position
    limit?: number
    key?: string
    tag?: string
    newest?: boolean
    fields: ValueField[]
  }): Promise<
    Reply & { letters: List<LetterView>; position?: Position; sequence: number; again?: boolean }
  > {
    return this.connection.call('list_letters', input, {
      keys: [
        input.key ? `k:${input.key}` : input.tag ? `tag-dead:${input.tag}` : 'i:dead',
        ...letterKeys(input.ids),
      ],
      reads: true,
    })
  }

  replay(input: {
    ids: string[]
    strikeRevision?: Revision
    hasJudged: boolean
    fresh?: boolean
    kick?: KickOffer
  }): Promise<
    Reply & { strikes?: StoredStrikes; replays: List<Replay & { forgot?: string[] }>; read: number }
  > {
    return this.connection.call('replay', input, {
      receipt: true,
      keys: ['i:dead', 'lanes', 'strikes', ...letterKeys(input.ids)],
    })
  }

  purge(input: { ids: string[]; kick?: KickOffer }): Promise<Reply & { purged: number }> {
    return this.connection.call('purge', input, {
      receipt: true,
      keys: ['i:dead', ...letterKeys(input.ids)],
    })
  }

  #refused(): string[] | undefined {
    const { refused } = this.connection.link
    return refused.size > 0 ? [...refused] : undefined
  }

  #forgetRefused(workers: string[] = []): void {
    for (const worker of workers) this.connection.link.refused.delete(worker)
  }

  #likelyTasks(): string[] {
    return taskKeys(this.connection.link.recentTasks)
  }

  /** Returns whether any of `tasks` is new to this process, and so perhaps to the queue. */
  #remember(tasks: Set<string>): boolean {
    const { recentTasks } = this.connection.link
    let isNew = false
    for (const task of tasks) {
      if (!recentTasks.delete(task)) isNew = true
      recentTasks.add(task)
    }
    for (const task of recentTasks)
      if (recentTasks.size > MAX_RECENT_TASKS) recentTasks.delete(task)
    return isNew
  }
}
