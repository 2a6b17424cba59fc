// Lays out a job's steps and their failed attempts along one axis.
import type { Attempt, Job, Step } from '../../api/endpoints.ts'

export interface Row {
  id: string
  step: Step
  /** The row is for this failed attempt, below its step's own. */
  attempt?: Attempt
  from: number
  to: number
}

/** Stretches much shorter than this are drawn to scale. */
const UNIT = 100

/** The history names a step, and several may have one name, so the times and the count decide. */
const isAttemptAt = (step: Step, attempt: Attempt) =>
  attempt.step === step.name &&
  attempt.attempt <= step.attempt &&
  attempt.startedAt >= step.startedAt &&
  (step.finishedAt === null || attempt.startedAt <= step.finishedAt) &&
  (attempt.attempt < step.attempt || step.state === 'failed')

/** In the order in which the steps began. One that has not ended reaches to `now`. */
export function rowsOf({ steps, history, finishedAt }: Job, now: number): Row[] {
  const left = new Set(history)
  const inOrder = steps.toSorted((a, b) => Date.parse(a.startedAt) - Date.parse(b.startedAt))
  return inOrder.flatMap((step) => {
    const from = Date.parse(step.startedAt)
    const end = step.finishedAt ?? (step.state === 'waiting' ? null : finishedAt)
    const rows: Row[] = [
      { id: step.id, step, from, to: Math.max(end ? Date.parse(end) : now, from) },
    ]
    for (const attempt of left) {
      const id = `${step.id} attempt ${attempt.attempt}`
      if (!isAttemptAt(step, attempt) || rows.some((row) => row.id === id)) continue
      left.delete(attempt)
      const [from, to] = [Date.parse(attempt.startedAt), Date.parse(attempt.finishedAt)]
      rows.push({ id, step, attempt, from, to: Math.max(to, from) })
    }
    return rows
  })
}

/**
 * Gives each of the rows' times its place, from 0 to 100. A stretch between two of them is drawn by
 * its logarithm, or a wait of a week would leave no room for the steps around it.
 */
export function scaleOf(rows: Row[]): (time: number) => number {
  const times = [...new Set(rows.flatMap(({ from, to }) => [from, to]))].sort((a, b) => a - b)
  const places = new Map<number, number>()
  let width = 0
  for (const [index, time] of times.entries()) {
    width += Math.log1p((time - (times[index - 1] ?? time)) / UNIT)
    places.set(time, width)
  }
  return (time) => (100 * (places.get(time) ?? 0)) / (width || 1)
}
