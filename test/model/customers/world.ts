// One scenario's processes, with its model and its witness.
import { createRandom } from '../../chaos/random.ts'
import { Crew } from '../crew.ts'
import { Allowances } from './allowances.ts'
import { LABELS, tagOf, USERS } from './catalogue.ts'
import { check } from './checks.ts'
import { Model } from './model.ts'
import { deployment } from './plans.ts'
import { Witness } from './witness.ts'

const TAGS = [...USERS.map(tagOf), ...LABELS]
const NO_TASKS = { tasks: [] }

export class World extends Crew {
  model = new Model()
  allowances = new Allowances()
  witness = new Witness(this)
  /** No walk or publication has work left for upkeep. */
  isSettled = true
  /** A publication may have waits left to wake, until the next tick. */
  isWaking = false

  constructor(send, seed, tally, tasks) {
    super(send, createRandom(seed), tally)
    this.tasks = tasks
    this.nextTag = this.random.deck(TAGS)
    this.app = this.spawnClient().queue
    this.stranger = this.spawnClient(this.network, NO_TASKS).queue
    this.observer = this.spawnClient({ send }, NO_TASKS).queue
  }

  optionsOf(process) {
    return deployment(this.witness, process)
  }

  async resume(worker) {
    await super.resume(worker)
    this.witness.hasRested(worker)
  }

  async tick() {
    await super.tick()
    this.isWaking = false
  }

  anyTag = () => this.pick(TAGS)
  /** One in three lacks the tasks. */
  anyQueue = () => this.pick([this.app, this.app, this.stranger])
  check = () => check(this, this.nextTag())

  /** Makes `call(queue)` in a process that dies as soon as Redis has run its first `operation`. */
  async interrupt(operation, call) {
    const death = Promise.withResolvers()
    const send = async (command) => {
      const reply = await this.network.send(command)
      if (command.at(-3) !== operation) return reply
      // Otherwise it would send the call again when that times out.
      process.isCutOff = true
      death.resolve()
      return new Promise(() => {})
    }
    const process = this.spawn({ send }, this.pick([{}, NO_TASKS]))
    await Promise.race([call(process.queue), death.promise])
    this.tally.interruptions++
    this.isSettled = false
  }
}
