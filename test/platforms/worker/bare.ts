// A Worker with no adapter, which adds a job and waits a moment for it.
import { createQueue } from '../../../src/index.ts'

export default {
  async fetch(_, { url, token }) {
    const job = await createQueue({ redis: { url, token } }).add('echo', 1)
    return new Response(await job.result({ timeout: 50 }).catch((error) => error.code))
  },
}
