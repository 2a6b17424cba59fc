// Logs what the store did where no run could see it.
import { unescapeText } from '../store/keys.ts'
import type { Note } from '../store/protocol.ts'
import { PREVIEW_ADVICE, VERSION_ADVICE } from '../store/redis-errors.ts'
import { describePart, FAULT_ADVICE } from '../store/script-fault.ts'
import { formatDuration } from '../support/time.ts'
import type { Logger } from '../types/logger.ts'

const COUNTED = {
  dropped: ['info', 'jobs dropped'],
  held: ['info', 'jobs held by a strike'],
  unscheduled: ['info', 'a schedule that is no longer in the code was removed'],
  redelivered: ['warn', 'jobs will be delivered again, because their worker stopped'],
  corrupt: ['error', 'jobs could not be read, and are set aside as dead letters'],
} as const

const LEFT_BEHIND = {
  unread: 'a job has ended with messages that it never read',
  discarded:
    'replace has discarded the saved steps of a job that was under way, and the rest will not run; use update to change a job and let it go on',
}

/** Returns what a link does with each note. */
export function noteLogger(log: () => Logger): (note: Note) => void {
  let hasToldOfPreview = false
  return (note) => {
    if (note.kind === 'crashed') {
      const error = {
        name: 'LeaseLostError',
        message: 'Its worker stopped, or was blocked for longer than the lease, on every delivery.',
      }
      log().error('job failed', { task: note.task, key: unescapeText(note.key), error })
    } else if (note.kind === 'too-costly') {
      const error = { name: 'ValidationError', message: 'Its cost is above its rate limit.' }
      log().error('job failed', { task: note.task, key: unescapeText(note.key), error })
    } else if (note.kind === 'unread' || note.kind === 'discarded') {
      const { kind, key, ...fields } = note
      log().warn(LEFT_BEHIND[kind], { ...fields, key: unescapeText(key) })
    } else if (note.kind === 'fault') {
      const fields = { ...describePart(note.part), fault: note.message }
      log().error(
        `a script failed in Redis, so that part of the work waits. ${FAULT_ADVICE}`,
        fields,
      )
    } else if (note.kind === 'set-back') {
      const by = formatDuration(Math.round(note.by / 1000) * 1000)
      log().warn("Redis's clock has been set back; leases, windows and delays move with it", { by })
    } else if (note.kind !== 'preview') {
      const { kind, ...fields } = note
      const [level, message] = COUNTED[kind]
      log()[level](message, fields)
    } else if (!hasToldOfPreview) {
      hasToldOfPreview = true
      log().warn(note.isVersion ? VERSION_ADVICE : PREVIEW_ADVICE)
    }
  }
}
