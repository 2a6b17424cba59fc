// A queue of the dumps from format 3 on, whose job is in mid-answer. Its definition must not change.
import { task } from '../../src/index.ts'

export const STREAMS_NAME = 'kept-streams'
/** It fills a page. */
export const LONG_CHUNK = 'a long chunk '.repeat(1300)

/** In its first life the last step never ends. */
export function streamApplication(isFirstLife: boolean) {
  const answer = task({
    name: 'answer',
    async run(_, { step, stream, sleep }) {
      stream.write('own')
      await step.run('long', () => stream.write(LONG_CHUNK))
      await step.run('last', async () => {
        stream.write(isFirstLife ? 'unsaved' : new Date(0))
        if (isFirstLife) await sleep('15s')
      })
    },
  })
  return [answer]
}
