import { expect } from 'vitest'
import { connect } from './play.ts'

/** A connection on which Redis runs the program with each edit's `from` changed to `to` in its `file`. */
export async function plant(backend, ...edits) {
  const places = new Map()
  const send = await connect(backend, (name, source) =>
    edits.reduce((text, edit) => {
      if (name !== edit.file) return text
      const parts = text.split(edit.from)
      places.set(edit, parts.length - 1)
      return parts.join(edit.to)
    }, source),
  )
  for (const edit of edits) {
    const subject = `places in ${edit.file}.lua that read "${edit.from}"; update this edit to match`
    expect(places.get(edit), subject).toBe(1)
  }
  return send
}
