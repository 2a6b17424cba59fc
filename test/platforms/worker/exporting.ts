// A Worker whose app has more than `fetch`.
import { WorkerEntrypoint } from 'cloudflare:workers'
import { createQueue } from '../../../src/index.ts'
import { cloudflare } from '../../../src/platforms/cloudflare.ts'

function refusalOf(app) {
  try {
    cloudflare(createQueue({ name: 'other' }), { app })
  } catch (error) {
    return error.message
  }
}

const refusal = refusalOf(class extends WorkerEntrypoint {})
const app = {
  connect() {},
  tailStream() {},
  double: (n) => n * 2,
  fetch: async (_request, _env, ctx) =>
    Response.json({
      refusal,
      names: Object.keys(handlers),
      four: await ctx.exports.default.double(2),
    }),
}
const handlers = cloudflare(createQueue(), { app })

export default handlers
