// Bundles src/store/lua into one program and writes it, with its hash, as a TypeScript module.
import { createHash } from 'node:crypto'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

const store = join(import.meta.dirname, '../src/store')
const root = join(store, 'lua')

/** Redis has no `require`, so the program brings its own. A module runs when first needed. */
const LOADER = `local sources, modules = {}, {}
local function require(name)
if modules[name] == nil then modules[name] = sources[name]() end
return modules[name]
end`

/** The file without indentation, blank lines and whole-line comments. */
function compact(name: string): string {
  return readFileSync(join(root, `${name}.lua`), 'utf8')
    .split('\n')
    .map((line) => line.trim())
    .filter((line) => line !== '' && !line.startsWith('--'))
    .join('\n')
}

const sources = new Map(
  readdirSync(root, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.lua') && file !== 'main.lua')
    .map((file) => file.replaceAll('\\', '/').slice(0, -'.lua'.length))
    .sort()
    .map((name) => [name, compact(name)]),
)

const checked = new Set<string>()
function checkRequires(name: string, path: string[]): void {
  if (checked.has(name)) return
  const source = sources.get(name)
  if (source === undefined) throw new Error(`${path.at(-1)} requires ${name}, which does not exist`)
  if (path.includes(name))
    throw new Error(`Lua modules form a cycle: ${[...path, name].join(' > ')}`)
  for (const [, required = ''] of source.matchAll(/require\('([^']+)'\)/g)) {
    checkRequires(required, [...path, name])
  }
  checked.add(name)
}
for (const name of sources.keys()) checkRequires(name, [])

const program = [
  LOADER,
  ...[...sources].map(([name, source]) => `sources['${name}'] = function()\n${source}\nend`),
  compact('main'),
].join('\n')

writeFileSync(
  join(store, 'lua.generated.ts'),
  `// Made from lua/ by scripts/embed.ts.
export const PROGRAM: string = ${JSON.stringify(program)}
export const PROGRAM_SHA: string = '${createHash('sha1').update(program).digest('hex')}'
`,
)
