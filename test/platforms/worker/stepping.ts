// A Worker with a job that makes more fetches than an invocation may, and one with branches.
import { createQueue, task } from '../../../src/index.ts'
import { cloudflare } from '../../../src/platforms/cloudflare.ts'
import { env, guarded, invocationId } from './guard.ts'

const crawl = task({
  name: 'crawl',
  // So that a yield which spent either would end the job.
  retry: { attempts: 1 },
  redeliveries: 0,
  async run({ url, pages, width }, { step }) {
    const visit = (page) =>
      step.run('page', async () => ({
        text: await (await fetch(`${url}/${page}`)).text(),
        invocation: invocationId(),
      }))
    const visits = []
    for (let first = 0; first < pages; first += width)
      visits.push(...(await Promise.all(Array.from({ length: width }, (_, n) => visit(first + n)))))
    return visits
  },
})

let passes = 0

/** With `swaps`, its two branches reach their steps in the other order on the second pass. */
const branches = task({
  name: 'branches',
  async run({ swaps }, { step }) {
    const first = swaps && passes++ > 0 ? 'b' : 'a'
    async function branch(item) {
      await scheduler.wait(item === first ? 1 : 100)
      return step.run('save', () => item)
    }
    const saved = await Promise.all(['a', 'b'].map(branch))
    await step.waitFor('go', 'go', { timeout: '1h' })
    return saved
  },
})

export default guarded(
  cloudflare(createQueue({ tasks: [crawl, branches] }), JSON.parse(env.OPTIONS)),
)
