// Stands in for Vercel: deployments behind one production address, and the service of its Queues.
import { AsyncLocalStorage } from 'node:async_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import { serve } from '@hono/node-server'
import { createQueueService, SERVICE_ADDRESS, SERVICE_VARIABLES } from '../support/vercel-queues.ts'

// What Vercel's runtime puts there for @vercel/functions to find.
const requestContext = new AsyncLocalStorage()
globalThis[Symbol.for('@vercel/request-context')] = { get: () => requestContext.getStore() }

/** It sets Vercel's variables and takes over `fetch` for the service's address, until `close`. */
export async function startSite(environment = 'production') {
  const deployments = new Map()
  const production = () => [...deployments.values()].at(-1)
  const outsideAnyRequest = AsyncLocalStorage.snapshot()

  function invoke(handler, request) {
    const track = (work) => {
      site.running++
      return work.finally(() => site.running--)
    }
    const deadline = new Date(Date.now() + 300_000).toISOString()
    const context = { deadline, waitUntil: track }
    return track(outsideAnyRequest(() => requestContext.run(context, handler, request)))
  }

  const service = createQueueService((init, pinnedTo) => {
    const { consumer } = deployments.get(pinnedTo) ?? production()
    return invoke(consumer, new Request('https://consumer/', init))
  })
  const listening = Promise.withResolvers()
  const handle = (request) => invoke(production().routes, request)
  const options = { fetch: handle, port: 0, hostname: '127.0.0.1', overrideGlobalObjects: false }
  const server = serve(options, listening.resolve)
  const host = `127.0.0.1:${(await listening.promise).port}`
  const variables = {
    ...SERVICE_VARIABLES,
    VERCEL_ENV: environment,
    VERCEL_URL: host,
    VERCEL_PROJECT_PRODUCTION_URL: host,
    VERCEL_DEPLOYMENT_ID: '',
    TICKWORK_SECRET: 'secret',
  }
  Object.assign(process.env, variables)
  const realFetch = globalThis.fetch
  globalThis.fetch = (input, init) =>
    SERVICE_ADDRESS.test(String(input.url ?? input))
      ? service.handle(new Request(input, init))
      : realFetch(input, init)

  const site = Object.assign(service, {
    url: `http://${host}`,
    /** The functions that are running, or kept alive by `waitUntil`. */
    running: 0,
    /** Makes this the production deployment. It has `routes` and a `consumer`. */
    promote(deployment) {
      process.env.VERCEL_DEPLOYMENT_ID = `dpl_${deployments.size}`
      deployments.set(process.env.VERCEL_DEPLOYMENT_ID, deployment)
    },
    async post(path, body?, method = 'POST') {
      const headers = { authorization: 'Bearer secret', 'content-type': 'application/json' }
      const init = { method, headers, body: body && JSON.stringify(body) }
      const response = await fetch(`http://${host}/tickwork${path}`, init)
      if (!response.ok) throw new Error(await response.text())
      return response.json()
    },
    async close() {
      service.stopDelivering()
      while (site.running > 0) await sleep(10)
      for (const name of Object.keys(variables)) delete process.env[name]
      server.close()
      globalThis.fetch = realFetch
    },
  })
  return site
}
