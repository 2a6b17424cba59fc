// What the dashboard and the command line say before a replay that forgets steps.

export interface Forgetting {
  id: string
  key: string
  forgets: string[]
}

const MAX_NAMED = 5

/** Empty if none of the letters forgets a step. */
export function warnOfForgetting(letters: Forgetting[]): string[] {
  const lines = letters
    .filter(({ forgets }) => forgets.length > 0)
    .map(({ key, forgets }) => `After its failure, ${key} ran: ${forgets.join(', ')}.`)
  if (lines.length === 0) return []
  return [
    ...lines.slice(0, MAX_NAMED),
    ...(lines.length > MAX_NAMED ? [`So did ${lines.length - MAX_NAMED} more.`] : []),
    'A replay forgets those steps, and keeps the earlier ones as done. If they undid those, as a refund does, use "tickwork dead replay --fresh".',
  ]
}
