// What must hold of a job's undos in any order of its branches, and so also for the steps that race
// the outage, of which the run in memory can say nothing.

const isUndo = ({ type }) => type === 'undone' || type === 'undo threw'

/** The undos that were given another step's result. */
export function strayResults(lives): string[] {
  return lives
    .flatMap(({ events }) => events)
    .filter((it) => isUndo(it) && it.result !== undefined && it.result !== it.at)
    .map(({ at, result }) => `the undo of ${at} was given ${result}`)
}

function faultsOfUndone(events, round): string[] {
  const first = (type, at) => events.findIndex((it) => it.type === type && it.at === at)
  const replayedAt = first('letters replayed')
  const undos = Map.groupBy(events.filter(isUndo), ({ at }) => at)
  const inPass = (at) =>
    undos
      .get(at)
      .map((it) => events.indexOf(it))
      .filter((n) => n < replayedAt)
  const owed = events.filter(
    ({ type, at }) => ['began', 'answered'].includes(type) && at.startsWith(`${round}.`),
  )
  const faults = owed
    .filter(({ at }) => first('undone', at) < 0)
    .map(({ at }) => `${at} was not undone`)
  for (const [at, runs] of undos) {
    const answeredAt = first('answered', at)
    const isBefore = (other) =>
      answeredAt >= 0 && answeredAt < first('called', other) && inPass(at)[0] < inPass(other).at(-1)
    const RULES = {
      'belongs to an earlier round': !at.startsWith(`${round}.`),
      'ran before its step':
        events.findLastIndex((it) => it.type === 'began' && it.at === at) > events.indexOf(runs[0]),
      'had several ids': new Set(runs.map(({ id }) => id)).size > 1,
      'shared its id': events.some((it) => it.id === runs[0].id && !runs.includes(it)),
      'lacked a saved result': answeredAt >= 0 && runs.some(({ result }) => result === undefined),
      "ran before a later step's": [...undos.keys()].some(isBefore),
      'ran again for the letter of another':
        first('undone', at) < replayedAt && events.indexOf(runs.at(-1)) > replayedAt,
    }
    for (const [rule, isBroken] of Object.entries(RULES))
      if (isBroken) faults.push(`the undo of ${at} ${rule}`)
  }
  return faults
}

/** A job has a second life only if it was undone or cancelled. */
export function undoFaults(program, lives): string[] {
  const needless = lives
    .at(-1)
    .events.filter(isUndo)
    .map(({ at }) => `${at} was undone without cause`)
  if (lives.length === 1) return needless
  const [before, after] = lives.map(({ ids }) => [...ids.values()].flatMap((it) => [...it]))
  const reused = after
    .filter((id) => before.includes(id))
    .map((id) => `both lives had the id ${id}`)
  return [...needless, ...reused, ...faultsOfUndone(lives[0].events, program.repeats)]
}
