/** Every fault here passes by itself, so an error that says otherwise ends the run. */
export function unlessPassing(error: { code?: string }): undefined {
  if (error.code !== 'redis-unavailable' && error.code !== 'redis-full') throw error
}
