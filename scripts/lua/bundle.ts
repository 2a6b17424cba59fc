// Joins the files in src/store/lua into the one program that Redis runs.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

const ROOT = join(import.meta.dirname, '../../src/store/lua')

/** Redis has no `require`, so the program brings its own. A module runs when first needed. */
const LOADER = `local sources, modules = {}, {}
local function require(name)
  if modules[name] == nil then modules[name] = sources[name]() end
  return modules[name]
end`

function checkRequires(sources: Map<string, string>): void {
  const checked = new Set<string>()
  const check = (name: string, path: string[]) => {
    if (checked.has(name)) return
    const source = sources.get(name)
    if (source === undefined)
      throw new Error(`${path.at(-1)} requires ${name}, which does not exist.`)
    if (path.includes(name))
      throw new Error(`Lua modules form a cycle: ${[...path, name].join(' > ')}`)
    for (const [, required = ''] of source.matchAll(/require\('([^']+)'\)/g))
      check(required, [...path, name])
    checked.add(name)
  }
  for (const name of sources.keys()) check(name, [])
}

/** `edit` may change a file, named like 'lib/settle', on its way in. */
export function bundleLua(edit = (_name: string, source: string) => source): string {
  const sources = new Map(
    readdirSync(ROOT, { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.lua'))
      .map((file) => file.replaceAll('\\', '/').slice(0, -'.lua'.length))
      .sort()
      .map((name) => [name, edit(name, readFileSync(join(ROOT, `${name}.lua`), 'utf8'))]),
  )
  checkRequires(sources)
  const modules = [...sources].map(
    ([name, source]) => `sources['${name}'] = function()\n${source}\nend`,
  )
  return [LOADER, ...modules, "return require('main')"].join('\n')
}
