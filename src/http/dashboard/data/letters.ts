import * as z from 'zod/mini'
import { Engine } from '../../../engine/engine.ts'
import { ValidationError } from '../../../errors.ts'
import { namesOf, readLetters } from '../../../queue/letter-views.ts'
import { decodeOrUndefined } from '../../../store/codec.ts'
import { unescapeText } from '../../../store/keys.ts'
import { readError } from '../../../store/outcome.ts'
import type { Call } from '../../route.ts'

export const idsQuery = () => z.object({ ids: z.string() })

/** A page of one group's rows. */
export async function letters({ queue, query }: Call<{ ids: string }>) {
  if (!/^[a-z]\d{1,16}(,[a-z]\d{1,16}){0,49}$/.test(query.ids)) {
    throw new ValidationError('ids', 'must be 1 to 50 ids of dead letters, with commas between.')
  }
  const rows = await readLetters(Engine.of(queue).current, query.ids.split(','), [
    'args',
    'outcome',
  ])
  return {
    letters: rows.map(({ id, key, task, args, outcome, failedAt, forgets }) => {
      const { name, message } = readError(outcome)
      const shown = { key: unescapeText(key), args: decodeOrUndefined(args) }
      return {
        id,
        task,
        ...shown,
        error: { name, message },
        failedAt: new Date(failedAt),
        forgets: namesOf(forgets),
      }
    }),
  }
}
