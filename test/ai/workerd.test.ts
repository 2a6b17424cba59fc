import { Chat } from '@ai-sdk/react'
import { DefaultChatTransport } from 'ai'
import { expect, test } from 'vitest'
import { createQueue } from '../../src/index.ts'
import { until, useWorkers } from '../platforms/worker/deploy.ts'
import { gated, range } from '../support/tasks.ts'

const { deploy, backend } = useWorkers('agent.ts')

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

test('a long answer ends unfinished before its subrequests do, and is whole once resumed', async () => {
  const { worker, queue } = await deploy()
  const { task: held, started } = gated()
  const { redis } = backend()
  const runner = createQueue({
    name: queue.name,
    tasks: [held],
    redis,
    logger: { level: 'silent' },
  })
  await runner.add(held, 0, { key: 'chat' })
  const working = runner.work()
  const { ctx, finish } = await started()

  const endings = []
  const chat = new Chat({
    transport: new DefaultChatTransport({ api: `${worker.url}chat` }),
    onFinish({ finishReason, isError }) {
      endings.push(isError ? 'error' : (finishReason ?? 'unfinished'))
      if (!finishReason) setTimeout(() => chat.resumeStream())
    },
  })
  const seen = () => chat.lastMessage?.parts.map(({ data }) => data)
  void chat.resumeStream()
  for (const n of range(60)) {
    // A save takes the chunk along at once.
    await ctx.step.run('send', ({ stream }) => stream.write({ type: 'data-n', data: n }))
    await until(seen).toEqual(range(n + 1))
  }
  finish()
  await working
  await until(() => endings.at(-1)).toBe('stop')
  expect(new Set(endings)).toEqual(new Set(['unfinished', 'stop']))
  expect(seen()).toEqual(range(60))
})
