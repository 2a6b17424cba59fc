// A Worker with a job that streams, and a route of the app's own that gives out its token.
import { watchToken } from '../../../src/http/index.ts'
import { createQueue, task } from '../../../src/index.ts'
import { cloudflare } from '../../../src/platforms/cloudflare.ts'
import { env, guarded } from './guard.ts'

const answer = task({
  name: 'answer',
  // So that a worker which ran out of subrequests would end the job.
  retry: { attempts: 1 },
  redeliveries: 0,
  run: (count, { step }) =>
    step.run('answer', async ({ stream }) => {
      for (let n = 0; n < count; n++) {
        stream.write(n)
        await scheduler.wait(20)
      }
    }),
})

const queue = createQueue({ tasks: [answer] })

async function app(request) {
  const keys = await request.json()
  return Response.json(await Promise.all(keys.map((key) => watchToken(queue, queue.job(key)))))
}

export default guarded(cloudflare(queue, { ...JSON.parse(env.OPTIONS), app }))
