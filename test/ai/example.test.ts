import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Chat } from '@ai-sdk/react'
import { DefaultChatTransport } from 'ai'
import { expect, onTestFinished, test } from 'vitest'
import { readPage } from '../docs/pages.ts'
import { ROOT } from '../support/machine.ts'
import { eventually } from '../support/tasks.ts'
import { startNode } from './node.ts'

test("the manual's recipe is the example's, in at most 40 lines", () => {
  const code = readFileSync(join(ROOT, 'examples/agent/agent.ts'), 'utf8')
  const recipe = readPage('docs/ai.md').examples.find(({ file }) => file === 'src/agent.ts')
  expect(recipe.code).toBe(`// src/agent.ts\n${code}`)
  expect(recipe.code.trimEnd().split('\n').length).toBeLessThanOrEqual(40)
})

test('the example runs with no key, and stops when asked', async () => {
  const example = startNode('examples/agent/main.ts', { PORT: '0' })
  onTestFinished(() => void example.kill())
  const [origin] = /http:[/\d.:]+\d/.exec(await once(example.stdout, 'data'))
  expect(await (await fetch(origin)).text()).toContain('/page.js')

  const api = `${origin}/api/chat/one`
  const post = (path, body) => fetch(api + path, { method: 'POST', body: JSON.stringify(body) })
  expect((await fetch(api)).status).toBe(204)
  const chat = new Chat({ transport: new DefaultChatTransport({ api }) })
  const answered = chat.sendMessage({ text: 'It broke.' })
  const last = () => chat.lastMessage.parts.at(-1)
  await eventually(() =>
    expect(last()).toMatchObject({ type: 'tool-refund', state: 'input-available' }),
  )
  expect((await post('', { messages: [] })).status).toBe(409)
  await post('/approve', { call: last().toolCallId, ok: true })
  await answered
  expect(last().text).toBe('Done. The $24 is on its way back to you.')

  example.kill('SIGINT')
  expect(await once(example, 'exit')).toEqual([0, null])
})
