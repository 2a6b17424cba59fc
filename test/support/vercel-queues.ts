// Stands in for the service of Vercel Queues, as the README of @vercel/queue describes it. The client
// that talks to it is the real one.
const WEEK = 604_800
const RETRY_SECONDS = 60

export const SERVICE_ADDRESS = /^https:\/\/\w+\.vercel-queue\.com/

/** What a deployment needs in its environment to use the service. */
export const SERVICE_VARIABLES = {
  VERCEL_REGION: 'iad1',
  VERCEL_OIDC_TOKEN: ['{"alg":"none"}', JSON.stringify({ exp: 4_000_000_000 }), '']
    .map((part) => Buffer.from(part).toString('base64url'))
    .join('.'),
}

/** `consume` gets each delivery's headers and body, and the deployment that it is pinned to, or null. */
export function createQueueService(consume: (init: RequestInit, pinnedTo) => Promise<Response>) {
  const timers = new Set()
  const keys = new Set()
  let isClosed = false

  function schedule(message, seconds) {
    if (!isClosed) timers.add(setTimeout(deliver, seconds * 1000, message))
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
    const init = { method: 'POST', headers, body: message.body }
    const answer = await consume(init, message.pinnedTo).catch(() => undefined)
    if (!answer?.ok) schedule(message, RETRY_SECONDS)
  }

  async function accept(request, topic) {
    const header = (name) => request.headers.get(`vqs-${name}`)
    const delay = Number(header('delay-seconds') ?? 0)
    const retention = Number(header('retention-seconds') ?? 86_400)
    const key = header('idempotency-key')
    service.sends++
    service.operations += key ? 2 : 1
    if (service.faults.status) return new Response('refused', { status: service.faults.status })
    const isValid = Number.isInteger(delay) && delay >= 0 && delay <= retention
    if (!isValid || retention < 60 || retention > WEEK) return new Response('', { status: 400 })
    const body = await request.text()
    const id = String(service.messages.length)
    if (!key || !keys.has(key)) {
      keys.add(key)
      const message = { id, topic, delay, pinnedTo: header('deployment-id'), deliveries: 0, body }
      service.messages.push(message)
      service.operations += 2
      for (let copy = 0; copy < service.faults.copies; copy++) schedule(message, delay)
    }
    return Response.json({ messageId: id }, { status: 201 })
  }

  const service = {
    /** Those that were accepted and are no duplicates. */
    messages: [],
    sends: 0,
    acknowledged: 0,
    /** As Vercel bills them, with one delivery and one acknowledgement for each message. */
    operations: 0,
    /** A status with which to refuse sends; how many times to deliver each message. */
    faults: { status: 0, copies: 1 },
    deliver,
    async handle(request: Request) {
      const [topic, , , , id] = new URL(request.url).pathname.split('/topic/')[1].split('/')
      if (request.headers.get('authorization') !== `Bearer ${SERVICE_VARIABLES.VERCEL_OIDC_TOKEN}`)
        return new Response('', { status: 401 })
      if (request.method === 'POST') return accept(request, topic)
      if (request.method === 'DELETE') service.acknowledged++
      else schedule(service.messages[id], (await request.json()).visibilityTimeoutSeconds)
      return Response.json({ success: true })
    },
    stopDelivering() {
      isClosed = true
      for (const timer of timers) clearTimeout(timer)
    },
  }
  return service
}
