// Compares what the queue shows with the model, which learns from it how far each job has come.
import { takeDump } from '../../support/dump.ts'
import { allJobs, allKeys, allLetters } from '../../support/paging.ts'
import { ensure, ensureEqual } from '../invariant.ts'
import { blocks, TASKS, WAIT } from './catalogue.ts'
import { idOf, isLive, tagsOf } from './model.ts'
import { secretOf } from './plans.ts'

const ALL = { limit: 1000 }
const sorted = (list) => [...new Set(list)].sort()

/** Each wait gets the next publication if that came before its deadline. On the dot, either is right. */
async function checkWaits({ model, observer, tally }, job) {
  const { steps } = await observer.get(job.key)
  const unread = model.heardBy(job)
  for (const [n, { startedAt }] of steps.filter(({ kind }) => kind === 'waitFor').entries()) {
    const [id, deadline, [next]] = [job.received[n], +startedAt + WAIT, unread]
    const isRight = id === null ? !(next?.at < deadline) : id === next?.id && next.at <= deadline
    const detail = `wait ${n} of ${job.id} got ${id} by ${deadline}; next was ${next?.id} at ${next?.at}`
    ensure(isRight, 'each publication once', detail)
    if (id !== null) unread.shift()
    tally[id === null ? 'timeouts' : 'received']++
  }
}

function mayFail({ task, endings }, { reason, error }) {
  if (reason === 'crashed') return TASKS[task].redeliveries === 0
  if (!/above the limit of/.test(error.message)) return endings.has('failed')
  // Only `setLimit` makes a limit smaller than a cost.
  return Number(error.message.match(/limit of (\d+)/)[1]) < TASKS[task].rateLimit.max
}

async function checkEnding(world, job, status) {
  const { state, reason, error } = status
  const detail = `${job.id} is ${state} (${error?.message ?? reason})`
  if (state === 'cancelled')
    return ensure(job.doom || job.task === 'errand', 'others are spared', detail)
  ensure(!job.doom || job.doom.wasRunning, 'cancelled jobs stay so', detail)
  if (job.task === 'errand') return ensure(state === 'completed', 'right ending', detail)
  if (state === 'failed') {
    job.letter = true
    return ensure(mayFail(job, status), 'right ending', detail)
  }
  ensure(job.endings.has('completed'), 'right ending', detail)
  if (job.received) await checkWaits(world, job)
}

function checkListening({ model, now, isWaking }, job, { state, reason, runAt }) {
  if (state !== 'scheduled' || reason !== 'message' || runAt <= now || isWaking) return
  const taken = (job.received ?? []).filter((id) => id !== null).length
  ensure(model.heardBy(job).length <= taken, 'publications wake', `${job.id} sleeps through one`)
}

function checkTags(job, { tags }) {
  if (job.mayLackTags && tags.length === job.labels.length)
    return ensureEqual(sorted(tags), sorted(job.labels), 'tags', `the tags of ${job.id}`)
  ensureEqual(sorted(tags), sorted(tagsOf(job)), 'tags', `the tags of ${job.id}`)
  job.mayLackTags = false
}

function discover({ model }, status) {
  const { task, key, args, parent } = status
  const known = model.jobs.get(idOf(status))
  if (known || task !== 'errand') return known
  const job = model.add({ task, key, args, dueAt: 0 })
  // A parent may have been replaced before its child was first seen.
  const owner = isLive(status) && model.holderOf(parent)
  return Object.assign(job, { labels: owner ? tagsOf(owner) : status.tags })
}

async function checkJobs(world) {
  const { model, observer } = world
  const seen = new Set()
  for (const status of await allJobs(observer, ALL)) {
    const job = discover(world, status)
    ensure(job && !job.isGone, 'ended jobs stay so', `${status.key} (${job?.id}) is listed`)
    job.key ??= status.key
    ensure(job.key === status.key, 'each publication once', `${job.id} has two keys`)
    checkTags(job, status)
    // Its tags may be unknown, and the erasure then has to wait for them.
    ensure(!job.doom?.erases || job.mayLackTags, 'erased jobs are gone', `${job.id} is listed`)
    if (!isLive(job)) ensureEqual(status.state, job.state, 'ended jobs stay so', job.id)
    else if (isLive(status)) checkListening(world, job, status)
    else await checkEnding(world, job, status)
    Object.assign(job, { status, state: status.state })
    seen.add(job)
  }
  for (const job of model.present.filter((it) => !seen.has(it) && it.key)) {
    ensure(job.doom?.erases || job.mayBeErased, 'no job vanishes', `${job.id} is not listed`)
    job.isGone = true
  }
  // A publication's job may be started and erased between two looks.
  for (const job of model.present) if (!job.key && job.doom?.erases) job.isGone = world.isSettled
}

function checkOvertaken({ witness }) {
  for (const { earlier, later, at } of witness.overtaken.splice(0)) {
    if (earlier.isGone || earlier.doom?.erases) continue
    const hadEnded = !isLive(earlier) && earlier.status.finishedAt <= at
    ensure(hadEnded, 'order', `${later.id} began before ${earlier.id} had ended`)
    const isBlocked = earlier.letter && blocks(earlier)
    ensure(!isBlocked, 'letters block', `${later.id} passed the letter of ${earlier.id}`)
  }
}

async function checkLetters({ model, observer }) {
  const letters = await allLetters(observer, ALL)
  const expected = model.withLetters
  const ids = expected.map(({ id }) => id)
  ensureEqual(letters.map(idOf).sort(), ids.sort(), 'dead letters', 'the list of letters')
  for (const letter of letters) {
    const job = Object.assign(model.jobs.get(idOf(letter)), { letter })
    ensureEqual(letter.blocks, blocks(job) ? job.user : null, 'letters block', `${job.id}.blocks`)
  }
}

async function checkListing({ model, observer }, tag) {
  const jobs = model.present.filter(({ status }) => status?.tags.includes(tag))
  const keys = await allKeys(observer, { tag, limit: 7 })
  ensureEqual(keys.sort(), sorted(jobs.map(({ key }) => key)), 'listings', `the list of ${tag}`)
  const ids = model.withLetters.filter((job) => tagsOf(job).includes(tag)).map(({ id }) => id)
  const letters = await allLetters(observer, { tag })
  ensureEqual(letters.map(idOf).sort(), ids.sort(), 'listings', `the list of ${tag}'s letters`)
}

/** Of the tags, it lists only `tag`. */
export async function check(world, tag) {
  for (const [invariant, detail] of world.witness.broken) ensure(false, invariant, detail)
  await checkJobs(world)
  checkOvertaken(world)
  await checkLetters(world)
  await checkListing(world, tag)
}

/** Only receipts and publications may still have the arguments of a job that was erased. */
export async function checkErased({ model }, backend) {
  const dump = Object.entries(await takeDump(backend)).filter(([key]) => !/}:(r|pd):/.test(key))
  for (const { id, args, doom, isStarted } of model.jobs.values()) {
    // The jobs of one publication have the same arguments.
    if (!doom?.erases || isStarted || !args.secret) continue
    const [key] = dump.find(([, value]) => value.includes(secretOf(args.id))) ?? []
    ensure(!key, 'erased jobs are gone', `${key} has the arguments of ${id}`)
  }
}
