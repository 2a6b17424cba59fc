import { expect, test } from 'vitest'
import { useQueues } from '../support/queues.ts'
import { AUTH, mount, read, SECRET } from './setup.ts'

const queues = useQueues()
const JOB = '{\r\n "task": "trace", "key": "k", "args": "é😀"\r\n}\r\n'
const utf16 = (text: string) => Buffer.from(text, 'utf16le')
const nested = (levels: number) => '['.repeat(levels) + ']'.repeat(levels)

async function post(
  body: unknown,
  { headers = {}, bodyLimit = undefined as number | undefined } = {},
) {
  const queue = queues.create()
  const init = { body, headers: { ...AUTH, ...headers }, duplex: 'half' } as RequestInit
  const { send } = mount(queue, { secret: SECRET, bodyLimit })
  return { queue, ...(await read(await send('POST', '/jobs', init))) }
}

test.each([
  ['UTF-8 with a byte-order mark', Buffer.from(`\ufeff${JOB}`)],
  ['UTF-16 LE', utf16(`\ufeff${JOB}`)],
  ['UTF-16 BE', utf16(`\ufeff${JOB}`).swap16()],
  ['UTF-16 LE without a mark', utf16(JOB)],
  ['UTF-16 BE without a mark', utf16(JOB).swap16()],
])('a body in %s is read', async (_, bytes) => {
  const { queue } = await post(bytes)
  expect((await queue.get('k'))?.args).toBe('é😀')
})

test.each([
  ['Latin-1', Buffer.from('{"task":"trace","args":"é"}', 'latin1'), /neither UTF-8 nor UTF-16/],
  ['UTF-32', Buffer.from([255, 254, 0, 0, 49, 0, 0, 0]), /neither UTF-8 nor UTF-16/],
  ['JSON Lines', '{"task":"a"}\n{"task":"private"}', /not valid JSON .*line 2/],
  ['bare words', '{"task": private}', /not valid JSON/],
])('a body in %s is refused without being quoted', async (_, given, message) => {
  const { status, body } = await post(given)
  expect([status, body.error.message]).toEqual([400, expect.stringMatching(message)])
  expect(body.error.message).not.toContain('private')
})

test("curl's default content type is ignored, and a compressed body is refused", async () => {
  const form = { 'content-type': 'application/x-www-form-urlencoded' }
  expect((await post(JOB, { headers: form })).status).toBe(200)
  expect((await post(JOB, { headers: { 'content-encoding': 'gzip' } })).status).toBe(415)
})

test('the limit counts bytes', async () => {
  const size = Buffer.byteLength(JOB)
  expect((await post(JOB, { bodyLimit: size })).status).toBe(200)
  expect(await post(JOB, { bodyLimit: size - 1 })).toMatchObject({
    status: 413,
    body: { error: { code: 'too-large' } },
  })
})

test.each([
  ['none', {}, 66],
  ['a false one', { 'content-length': '10' }, 66],
  ['one over the limit', { 'content-length': '5000000' }, 1],
])(
  'an endless body whose declared length is %s is read no further than the limit',
  async (_, headers, most) => {
    let chunks = 0
    const endless = new ReadableStream({
      pull(controller) {
        chunks++
        controller.enqueue(new Uint8Array(65_536))
      },
    })
    expect((await post(endless, { headers })).status).toBe(413)
    expect(chunks).toBeLessThanOrEqual(most)
  },
)

test("a body that breaks off is the caller's fault", async () => {
  const broken = new ReadableStream({ pull: (controller) => controller.error(new Error('reset')) })
  expect((await post(broken)).status).toBe(400)
})

test('arguments may be as deep as the queue allows, and brackets in text do not count', async () => {
  expect((await post(`[{"task":"trace","args":${nested(100)}}]`)).status).toBe(200)
  expect((await post(`{"task":"trace","args":${nested(101)}}`)).status).toBe(400)
  expect(
    (await post(JSON.stringify({ task: 'trace', args: `\\"${'['.repeat(200)}` }))).status,
  ).toBe(200)
})

test.each([
  ['depth', nested(2_000_000), 400, /nested too deeply/],
  ['batch length', `[${'{},'.repeat(1_300_000)}{}]`, 413, /more than 10000 items/],
  [
    'size of arguments',
    `{"task":"trace","args":"${'x'.repeat(2_000_000)}"}`,
    400,
    /larger than 1 MB/,
  ],
])('a body past the limit on %s is refused quickly', async (_, given, status, message) => {
  const before = process.cpuUsage()
  const reply = await post(given)
  expect(process.cpuUsage(before).user / 1000).toBeLessThan(500)
  expect([reply.status, reply.body.error.message]).toEqual([status, expect.stringMatching(message)])
})

test('a batch of exactly the limit is checked to its last item', async () => {
  const batch = (length: number) => `[${'{"task":"trace"},'.repeat(length - 1)}{}]`
  expect((await post(batch(10_000))).body.error.message).toMatch(/^jobs\[9999\]\.task/)
  expect((await post(batch(10_001))).status).toBe(413)
})
