// Holds the ledger's undos to their promises: each runs, in order, after its step and for a cause.
import { readExcuses } from './excuses.ts'
import type { Entry } from './ledger.ts'

export const UNDO_CHECKS = {
  notUndone: 'jobs with a step that was never undone',
  undoOrder: 'jobs undone in the wrong order',
  undoEarly: 'jobs undone before their steps were over',
  undoResult: 'jobs with an undo that was given the wrong result',
  undoCause: 'jobs undone without cause',
}

type Of<Type> = Extract<Entry, { type: Type }>
type Excuses = ReturnType<typeof readExcuses>

function readJob(key: string, entries: Entry[], { undoerOf }: Excuses) {
  const deeds = entries.filter((entry) => entry.type === 'deed')
  const undos = entries.filter((entry) => entry.type === 'undo')
  return {
    key,
    deeds,
    begun: undos.filter(({ isDone }) => !isDone),
    done: undos.filter(({ isDone }) => isDone),
    /** A failover can lose the mark of a step that has begun, and then nothing knows of it. */
    marked: deeds.filter((deed) => !undoerOf(deed)),
    cause: entries.find(({ type }) => type === 'cause'),
    isAccepted: entries.some(({ type }) => type === 'flow'),
  }
}

type Job = ReturnType<typeof readJob>

const isDoneBy = ({ done }: Job, index: number, time: number) =>
  done.some((undo) => undo.index === index && undo.at < time)

/** A step's result is known to be saved once the next step has been given it. */
function hasWrongResult({ deeds, marked }: Job, { index, result, at }: Of<'undo'>): boolean {
  const next = marked.find((deed) => deed.index === index + 1 && deed.at < at)
  if (next) return result !== next.previous
  return result !== undefined && !deeds.some((it) => it.index === index && it.result === result)
}

export function checkUndos(entries: Entry[]) {
  const excuses = readExcuses(entries)
  const { wasFrozen, isUndoneFor } = excuses
  const relevant = entries.filter(({ type }) => ['flow', 'deed', 'undo', 'cause'].includes(type))
  const jobs = [...Map.groupBy(relevant, ({ key }: Of<'flow'>) => key)].map(([key, its]) =>
    readJob(key, its, excuses),
  )
  const keysWhere = (test: (job: Job) => unknown) => jobs.filter(test).map(({ key }) => key)
  const comesAfter = (late: Of<'deed' | 'undo'>, early: Of<'undo'>) =>
    late.at > early.at && !wasFrozen(late) && !isUndoneFor(early, late) && !isUndoneFor(late, early)
  const isOutOfTurn = (job: Job, undo: Of<'undo'>) =>
    job.begun.some((it) => it.index > undo.index && comesAfter(it, undo)) ||
    job.marked.some(
      ({ index, at }) => index > undo.index && at < undo.at && !isDoneBy(job, index, undo.at),
    )

  return {
    violations: {
      notUndone: keysWhere(
        (job) =>
          job.isAccepted &&
          job.cause &&
          job.marked.some((it) => !isDoneBy(job, it.index, Infinity)),
      ),
      undoOrder: keysWhere((job) => job.begun.some((undo) => isOutOfTurn(job, undo))),
      undoEarly: keysWhere(({ begun, deeds }) =>
        begun.some((undo) => deeds.some((deed) => comesAfter(deed, undo))),
      ),
      undoResult: keysWhere((job) => job.begun.some((undo) => hasWrongResult(job, undo))),
      undoCause: keysWhere(({ begun, cause }) => begun.some(({ at }) => !(cause?.at < at))),
    },
    exercised: {
      'failed jobs that were undone': keysWhere(
        (job) => job.key.startsWith('botched') && job.done[0],
      ).length,
      'cancelled jobs that were undone': keysWhere(
        (job) => job.key.startsWith('recalled') && job.done[0],
      ).length,
    },
  }
}
