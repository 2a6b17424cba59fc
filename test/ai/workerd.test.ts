import { Chat } from '@ai-sdk/react'
import { DefaultChatTransport } from 'ai'
import { expect, test } from 'vitest'
import { useWorkers } from '../platforms/worker/deploy.ts'

const { deploy } = useWorkers('agent.ts')

test('in a minified Worker, an agent parks in its tools and its answer is served', async () => {
  const { worker, queue } = await deploy()
  const job = await queue.add('agent', null, { key: 'chat' })
  for (const id of ['b', 'a']) {
    await worker.tick()
    await worker.idle()
    expect(await job.status()).toMatchObject({ reason: 'message' })
    await queue.send('chat', id, `yes to ${id}`)
  }
  const chat = new Chat({ transport: new DefaultChatTransport({ api: `${worker.url}chat` }) })
  await Promise.all([chat.resumeStream(), worker.tick()])
  const last = 'Call 2: yes to a,yes to b.'
  expect(chat.lastMessage.parts.flatMap((part) => part.text ?? part.output ?? [])).toEqual([
    'Call 1: asking.',
    ...['yes to a', 'yes to b', last],
  ])
  expect(await job.status()).toMatchObject({ result: last, history: [] })
})
