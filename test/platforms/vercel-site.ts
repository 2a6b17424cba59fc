// Stands in for Vercel: deployments behind one production address, and the Queues service as the
// README of @vercel/queue describes it. The client that talks to it is the real one.
import { AsyncLocalStorage } from 'node:async_hooks'
import { serve } from '@hono/node-server'

const SERVICE = /^https:\/\/\w+\.vercel-queue\.com\//
const WEEK = 604_800
const RETRY = 60

// What Vercel's runtime puts there for @vercel/functions to find.
const requestContext = new AsyncLocalStorage()
globalThis[Symbol.for('@vercel/request-context')] = { get: () => requestContext.getStore() }

const token = ['{"alg":"none"}', JSON.stringify({ exp: 4_000_000_000 }), '']
  .map((part) => Buffer.from(part).toString('base64url'))
  .join('.')

/** It sets Vercel's variables and takes over `fetch` for the service's address, until `close`. */
export async function startSite(environment = 'production') {
  const deployments = new Map()
  const timers = new Set()
  const keys = new Set()
  const site = {
    /** Those that were accepted and are no duplicates. */
    messages: [],
    sends: 0,
    acknowledged: 0,
    /** The functions that are running, or kept alive by `waitUntil`. */
    running: 0,
    /** A status with which to refuse sends; how many times to deliver each message. */
    faults: { status: 0, copies: 1 },
    /** Makes this the production deployment. It has `routes` and a `consumer`. */
    promote(deployment) {
      process.env.VERCEL_DEPLOYMENT_ID = `dpl_${deployments.size}`
      deployments.set(process.env.VERCEL_DEPLOYMENT_ID, deployment)
    },
    deliver,
  }
  const production = () => [...deployments.values()].at(-1)

  function invoke(handler, request) {
    const track = (work) => {
      site.running++
      return work.finally(() => site.running--)
    }
    const deadline = new Date(Date.now() + 300_000).toISOString()
    return track(requestContext.run({ deadline, waitUntil: track }, handler, request))
  }

  function schedule(message, seconds) {
    timers.add(requestContext.exit(() => setTimeout(deliver, seconds * 1000, message)))
  }

  async function deliver(message) {
    const headers = {
      'content-type': 'application/json',
      'ce-type': 'com.vercel.queue.v2beta',
      'ce-vqsqueuename': message.topic,
      'ce-vqsconsumergroup': 'wake',
      'ce-vqsmessageid': message.id,
      'ce-vqsreceipthandle': message.id,
      'ce-vqsdeliverycount': String(++message.deliveries),
    }
    const { consumer } = deployments.get(message.pinnedTo) ?? production()
    const request = new Request('https://consumer/', {
      method: 'POST',
      headers,
      body: message.body,
    })
    if (!(await invoke(consumer, request)).ok) schedule(message, RETRY)
  }

  async function accept(request, topic) {
    const header = (name) => request.headers.get(`vqs-${name}`)
    const delay = Number(header('delay-seconds') ?? 0)
    const retention = Number(header('retention-seconds') ?? 86_400)
    site.sends++
    if (site.faults.status) return new Response('refused', { status: site.faults.status })
    const isValid = Number.isInteger(delay) && delay >= 0 && delay <= retention
    if (!isValid || retention < 60 || retention > WEEK) return new Response('', { status: 400 })
    const id = String(site.messages.length)
    const key = header('idempotency-key')
    if (!key || !keys.has(key)) {
      keys.add(key)
      const pinnedTo = header('deployment-id')
      const message = { id, topic, delay, pinnedTo, deliveries: 0, body: await request.text() }
      site.messages.push(message)
      for (let copy = 0; copy < site.faults.copies; copy++) schedule(message, delay)
    }
    return Response.json({ messageId: id }, { status: 201 })
  }

  async function service(request) {
    const [topic, , , , id] = new URL(request.url).pathname.split('/topic/')[1].split('/')
    if (request.headers.get('authorization') !== `Bearer ${token}`)
      return new Response('', { status: 401 })
    if (request.method === 'POST') return accept(request, topic)
    if (request.method === 'DELETE') site.acknowledged++
    else schedule(site.messages[id], (await request.json()).visibilityTimeoutSeconds)
    return Response.json({ success: true })
  }

  const listening = Promise.withResolvers()
  const handle = (request) => invoke(production().routes, request)
  const options = { fetch: handle, port: 0, hostname: '127.0.0.1', overrideGlobalObjects: false }
  const server = serve(options, listening.resolve)
  const host = `127.0.0.1:${(await listening.promise).port}`
  const variables = {
    VERCEL_ENV: environment,
    VERCEL_URL: host,
    VERCEL_PROJECT_PRODUCTION_URL: host,
    VERCEL_REGION: 'iad1',
    VERCEL_OIDC_TOKEN: token,
    VERCEL_DEPLOYMENT_ID: '',
    TICKWORK_SECRET: 'secret',
  }
  Object.assign(process.env, variables)
  const realFetch = globalThis.fetch
  globalThis.fetch = (input, init) =>
    SERVICE.test(String(input.url ?? input))
      ? service(new Request(input, init))
      : realFetch(input, init)

  return Object.assign(site, {
    url: `http://${host}`,
    async post(path, body?, method = 'POST') {
      const headers = { authorization: 'Bearer secret', 'content-type': 'application/json' }
      const init = { method, headers, body: body && JSON.stringify(body) }
      const response = await fetch(`http://${host}/tickwork${path}`, init)
      if (!response.ok) throw new Error(await response.text())
      return response.json()
    },
    async close() {
      site.faults.copies = 0
      for (const timer of timers) clearTimeout(timer)
      while (site.running > 0) await new Promise((resolve) => setTimeout(resolve, 10))
      for (const timer of timers) clearTimeout(timer)
      server.close()
      globalThis.fetch = realFetch
      for (const name of Object.keys(variables)) delete process.env[name]
    },
  })
}
