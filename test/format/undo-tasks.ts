// The third queue of the dumps from format 3 on. Its definitions must not change either.
import { NonRetryableError, task } from '../../src/index.ts'

export const UNDOS_NAME = 'kept-undos'

/** `did` gets each step's body and each undo as it runs, after the job's argument. */
export function undoApplication(isFirstLife: boolean, did = (_what) => {}) {
  const reserve = task({ name: 'reserve', run: (name) => did(`${name} reserve`) ?? 'r1' })
  const booking = task({
    name: 'booking',
    retry: { attempts: 2, delay: '1h', jitter: false },
    async run(name, { step }) {
      function refund(paid, { attempt }) {
        if (isFirstLife && name === 'stuck') throw new NonRetryableError('broken')
        if (name === 'retrying' && attempt === 1) throw new Error('not yet')
        did(`${name} refund ${paid}`)
      }
      await step.call('reserve', reserve, name, { undo: (it) => did(`${name} release ${it}`) })
      await step.run('charge', () => did(`${name} charge`) ?? 'c1', { undo: refund })
      if (isFirstLife && name === 'stuck') throw new NonRetryableError('broken')
      await step.sleep('nap', '1d')
    },
  })
  return [reserve, booking]
}
