// Imports run one way, as in the tables of docs/architecture.md.
import { globSync, readFileSync } from 'node:fs'
import { join, posix, sep } from 'node:path'
import { build } from 'esbuild'
import { describe, expect, test } from 'vitest'
import { luaDependencies } from '../scripts/lua/bundle.ts'
import { ROOT } from './support/machine.ts'

const SOURCE = join(ROOT, 'src')

/** Each part may import those in later rows. */
const LAYERS = [
  ['node'],
  ['index.ts', 'platforms'],
  ['http', 'ai'],
  ['create-queue.ts'],
  ['queue', 'runtime'],
  ['jobs'],
  ['engine'],
  ['host'],
  ['tasks', 'telemetry'],
  ['store'],
  ['support'],
  ['errors.ts'],
  // Last, so that they can bring none of the server into a browser.
  ['react'],
  ['client'],
  ['types'],
]

/** The files beside these folders are shared by all three. */
const RUNTIME_LAYERS = [['tick'], ['worker'], ['run'], ['steps'], ['context'], ['*']]

const LUA_LAYERS = [
  ['main'],
  ['ops', 'commit', 'failure', 'upgrade'],
  ['claiming', 'upkeep'],
  ['transitions'],
  ['queries'],
  ['limits'],
  ['lanes', 'flows'],
  ['jobs'],
  ['tasks', 'workers'],
  ['queue'],
  ['index'],
  ['base'],
]

/** Each file, and those that it imports. */
type Graph = Map<string, string[]>

/** Types count too, so this reads the text and not a bundle. */
function readImports(folder: string): Graph {
  const files = globSync('**/*.{ts,tsx}', { cwd: folder }).map((file) => file.replaceAll(sep, '/'))
  const importsOf = (file: string) => {
    const text = readFileSync(join(folder, file), 'utf8')
    return [...text.matchAll(/(?:from |import |import\()'(\.[^']+)'/g)]
      .map(([, path]) => posix.join(posix.dirname(file), path))
      .filter((target) => !target.startsWith('../'))
  }
  return new Map(files.map((file) => [file, importsOf(file)]))
}

const lua: Graph = luaDependencies()

const topOf = (file: string) => file.split('/')[0]

describe.each([
  { name: 'src', graph: readImports(SOURCE), layers: LAYERS, partOf: topOf },
  {
    name: 'src/runtime',
    graph: readImports(join(SOURCE, 'runtime')),
    layers: RUNTIME_LAYERS,
    partOf: (file: string) => (file.includes('/') ? topOf(file) : '*'),
  },
  { name: 'the Lua', graph: lua, layers: LUA_LAYERS, partOf: topOf },
])('in $name', ({ graph, layers, partOf }) => {
  const layerOf = (file: string) => layers.findIndex((parts) => parts.includes(partOf(file)))

  test('the layers name every part, and no other', () => {
    expect(new Set([...graph.keys()].map(partOf))).toEqual(new Set(layers.flat()))
  })

  test('a part imports only from the layers below it', () => {
    const wrong = [...graph].flatMap(([file, targets]) =>
      targets
        .filter((target) => partOf(target) !== partOf(file) && layerOf(target) <= layerOf(file))
        .map((target) => `${file} imports ${target}`),
    )
    expect(wrong).toEqual([])
  })
})

test('no Lua module requires itself through others', () => {
  const checked = new Set<string>()
  function check(name: string, path: string[]) {
    if (checked.has(name)) return
    expect(path, `a cycle through ${name}`).not.toContain(name)
    for (const required of lua.get(name) ?? []) check(required, [...path, name])
    checked.add(name)
  }
  for (const name of lua.keys()) check(name, [])
})

test("the command line takes its reports from the queue, and from http/ only HTTP's own parts", () => {
  const allowed = [
    // The package's entry point, which a tasks module may import.
    'http/index.ts',
    // How `--json` and the worker's own routes write their replies.
    ...['http/json.ts', 'http/metrics.ts', 'http/refusal.ts'],
    // The types of replies that `doctor` fetches.
    ...['http/routes/capacity.ts', 'http/routes/probes.ts'],
  ]
  const wrong = [...readImports(SOURCE)]
    .filter(([file]) => file.startsWith('node/cli/'))
    .flatMap(([file, targets]) =>
      targets
        .filter((target) => topOf(target) === 'http' && !allowed.includes(target))
        .map((target) => `${file} imports ${target}`),
    )
  expect(wrong).toEqual([])
})

test.each(['index.ts', 'http/index.ts', 'platforms/cloudflare.ts', 'ai/index.ts'])(
  '%s needs nothing from Node, nor do its dependencies',
  async (entry) => {
    // A neutral bundle fails on an import of any of Node's modules, even one that a package's
    // `browser` field would hide, as it does not from Vite.
    const { errors } = await build({
      entryPoints: [join(SOURCE, entry)],
      bundle: true,
      write: false,
      format: 'esm',
      platform: 'neutral',
      mainFields: ['module', 'main'],
      conditions: ['workerd', 'browser'],
      external: ['cloudflare:workers'],
      logLevel: 'silent',
    })
    expect(errors).toEqual([])
  },
)
