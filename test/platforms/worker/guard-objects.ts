// The guard's part for Durable Objects. It counts what Cloudflare's quotas count, and plays the ways
// in which alarms fail. All objects share this module, as they share workerd's one isolate.

const used = { requests: 0, rows: 0, awake: 0, names: [] }
/** `alarms` is 'refused', 'lost', 'doubled' or 'early'. Past `quota` requests, every call fails. */
const faults = { alarms: undefined, quota: Infinity }

export async function controlObjects(request, objects) {
  const { reset, ...given } = await request.json()
  Object.assign(faults, given)
  for (const name of reset ? used.names : []) {
    await objects
      .getByName(name)
      .fetch('https://guard/reset')
      .catch(() => {})
  }
  return Response.json(used)
}

export function guardNamespace(objects, onCall) {
  if (!objects?.get) return objects
  return {
    idFromName: (name) => objects.idFromName(name),
    get: (id, options) => ({
      async fetch(request) {
        onCall()
        if (!used.names.includes(id.name)) used.names.push(id.name)
        if (++used.requests > faults.quota)
          throw new Error('Exceeded allowed volume of requests in Durable Objects free tier.')
        return objects.get(id, options).fetch(request)
      },
    }),
  }
}

export function guardObject(Class, invoke, onKilled) {
  return class {
    #state
    #object
    #first
    #open = new Set()
    #awakeSince = 0

    constructor(state, env) {
      const storage = {
        getAlarm: () => state.storage.getAlarm(),
        async setAlarm(at) {
          if (faults.alarms === 'refused') throw new Error('Exceeded allowed rows written.')
          used.rows++
          const isEarly = faults.alarms === 'early' && at > Date.now() + 200
          return state.storage.setAlarm(isEarly ? (at + Date.now()) / 2 : at)
        },
      }
      this.#state = state
      this.#object = new Class({ id: state.id, storage }, env)
    }

    fetch(request) {
      if (request.url !== 'https://guard/reset')
        return this.#event('object', () => this.#object.fetch(request))
      for (const id of this.#open) onKilled(id)
      this.#state.abort('reset')
    }

    async alarm() {
      if (faults.alarms === 'lost') return
      for (let left = faults.alarms === 'doubled' ? 2 : 1; left > 0; left--) {
        used.requests++
        await this.#event('alarm', () => this.#object.alarm())
      }
    }

    #event(kind, handler) {
      const run = async (id) => {
        this.#first ??= id
        if (this.#open.size === 0) this.#awakeSince = Date.now()
        this.#open.add(id)
        try {
          return await handler()
        } finally {
          this.#open.delete(id)
          if (this.#open.size === 0) used.awake += Date.now() - this.#awakeSince
        }
      }
      return invoke(kind, this.#state, run, this.#first)
    }
  }
}
