// The page beside the chat's routes.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { Hono } from 'hono'
import { chat } from './agent.ts'

const html = readFileSync(join(import.meta.dirname, 'page.html'), 'utf8')
const { outputFiles } = await build({
  entryPoints: [join(import.meta.dirname, 'page.tsx')],
  bundle: true,
  minify: true,
  write: false,
})
const script = outputFiles[0]?.text ?? ''

export const site = new Hono()
  .get('/', (c) => c.html(html))
  .get('/page.js', (c) => c.body(script, 200, { 'content-type': 'text/javascript' }))
  .route('/api/chat', chat)
