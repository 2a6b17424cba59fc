import { Hono } from 'hono'
import { createRoutes, type RoutesOptions } from '../../src/http/index.ts'
import type { Queue } from '../../src/index.ts'

export const SECRET = 'correct-horse'
export const AUTH = { authorization: `Bearer ${SECRET}` }

/** Mounts the routes at /tickwork, and calls them with the secret unless `init` has other headers. */
export function mount(queue: Queue, options: RoutesOptions = { secret: SECRET }) {
  const app = new Hono().route('/tickwork', createRoutes(queue, options))
  const send = async (method: string, path: string, init: RequestInit = {}) =>
    app.request(`/tickwork${path}`, { method, headers: AUTH, ...init })
  const call = async (method: string, path: string, body?: unknown) =>
    read(await send(method, path, { body: JSON.stringify(body) }))
  return { app, send, call }
}

export async function read(response: Response) {
  return { status: response.status, body: await response.json() }
}
