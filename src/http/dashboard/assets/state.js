// What the page shows, and the ways to change it.

export const state = {
  /** The queue's name; null when signed out, and undefined until that is known. */
  queue: undefined,
  snapshot: undefined,
  /** What the current view has loaded. */
  data: undefined,
  /** Why the last poll failed. */
  outage: undefined,
  /** The outcome of the last action, as one or the other. */
  notice: undefined,
  problem: undefined,
}

export function update(changes) {
  Object.assign(state, changes)
  dispatchEvent(new Event('render'))
}

export function reload() {
  dispatchEvent(new Event('reload'))
}

/** Shows `error` as `field`. A session that has ended leads back to signing in. */
export function fail(error, field = 'problem') {
  if (error.code === 'unauthorized') update({ queue: null, snapshot: undefined, data: undefined })
  else if (error.name !== 'AbortError') update({ [field]: error.message })
}

/** Runs `action`, after asking `question` if there is one, and shows the text that it returns. */
export async function act(action, question) {
  if (question && !confirm(question)) return
  update({ notice: undefined, problem: undefined })
  try {
    update({ notice: await action() })
    reload()
  } catch (error) {
    fail(error)
  }
}
