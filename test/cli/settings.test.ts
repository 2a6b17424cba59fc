import { expect, test } from 'vitest'
import { folder, start, useCli } from './setup.ts'

const { tickwork, app, backend, env } = useCli()

function variables(format = (name: string, value: string) => `${name}=${value}\n`): string {
  return Object.entries({ ...env(), TICKWORK_NAME: 'shop' })
    .map(([name, value]) => format(name, value))
    .join('')
}

test.each(
  Object.entries({
    'plain lines': () => variables(),
    'a byte-order mark': () => `\ufeff${variables()}`,
    'UTF-16 and CRLF': () =>
      Buffer.from(`\ufeff${variables().replaceAll('\n', '\r\n')}`, 'utf16le'),
    'export, quotes and spaces': () =>
      variables((name, value) => `\n  export ${name} = " ${value} " # note\n`),
    'a trailing slash': () => variables().replace(/:\d+/, '$&/'),
    'Vercel’s names': () => variables().replaceAll('UPSTASH_REDIS_REST', 'KV_REST_API'),
    'a Latin-1 comment': () => Buffer.from(`# café\n${variables()}`, 'latin1'),
  }),
)('settings with %s are read', async (_, content) => {
  await app({ name: 'shop' }).add('mail', {}, { key: 'k' })
  for (const name of ['.dev.vars', '.env.local', '.env']) {
    const cwd = folder({ [name]: content() })
    expect(await start(['get', 'k'], { cwd }).done).toMatchObject({ code: 0, err: '' })
  }
})

test.each([
  ['\nTICKWORK_NAME shop', /\.env, line 2: write it as TICKWORK_NAME=value/],
  ['$env:TICKWORK_NAME="shop"', /line 1: write it as/],
  ['tickwork_name=shop', /line 1: write TICKWORK_NAME in capitals/],
  ['TICKWORK_SECRET="hunter2\nA=1', /line 1: .*no closing quote/],
  ['TICKWORK_SECRET=“hunter2”', /line 1: .*curly quotes/],
  [
    'UPSTASH_REDIS_REST_URL=rediss://u:hunter2@127.0.0.1:1\nUPSTASH_REDIS_REST_TOKEN=t',
    /Use the REST URL.*from \.env/s,
  ],
  ['', /UPSTASH_REDIS_REST_URL is not set/],
])('%j is refused with its cause, and no secret', async (content, message) => {
  const { code, err } = await start(['list'], { cwd: folder({ '.env': content }) }).done
  expect(code).toBe(2)
  expect(err).toMatch(message)
  expect(err).not.toContain('hunter2')
})

test('flags win over the environment, then .dev.vars, then .env', async () => {
  const cwd = folder({ '.dev.vars': 'TICKWORK_NAME=vars', '.env': 'TICKWORK_NAME=dotenv' })
  const nameOf = async (args: string[], TICKWORK_NAME?: string) =>
    /queue +(\w+)/.exec(
      (await tickwork(['snapshot', ...args], { cwd, env: { TICKWORK_NAME } })).out,
    )?.[1]
  expect(await nameOf(['--queue', 'flag'], 'shell')).toBe('flag')
  expect(await nameOf([], 'shell')).toBe('shell')
  expect(await nameOf([], '')).toBe('vars')
  expect(await nameOf(['--env-file', '.env'])).toBe('dotenv')
})

test("Vercel's names in the environment win over Upstash's in a file", async () => {
  const { url, token } = backend().redis
  const cwd = folder({ '.env': `UPSTASH_REDIS_REST_URL=${url}\nUPSTASH_REDIS_REST_TOKEN=stale` })
  expect(await start(['list'], { cwd }).done).toMatchObject({
    code: 1,
    err: expect.stringMatching(/refused the token.*from \.env/s),
  })
  const env = { KV_REST_API_URL: url, KV_REST_API_TOKEN: token }
  expect((await start(['list'], { cwd, env }).done).code).toBe(0)
})

test('a queue that is not there is pointed out, with those that are', async () => {
  await app({ name: 'shop' }).add('mail')
  expect(await tickwork(['strike', 'mail'])).toMatchObject({
    code: 2,
    err: expect.stringContaining('It has "shop"'),
  })
  expect(await backend().keys('{tickwork}*')).toEqual([])
  expect(await tickwork(['list', '-q', 'shpo'])).toMatchObject({
    code: 0,
    err: expect.stringMatching(/warning: .*"shpo".*"shop"/),
  })
  expect((await tickwork(['-q', 'shop', 'list'])).err).toBe('')
})
