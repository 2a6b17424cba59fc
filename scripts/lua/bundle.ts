// Joins the files in src/store/lua into the one program that Redis runs.
//
// Redis runs the whole program for every call, and making a function is most of what a small call
// costs. So a module's code runs only when the call first uses it: each `local Name = require(…)` is
// taken out, and each use of `Name` becomes a look-up that loads the module if it has to.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { inlineConstants, sizeTables } from './lighten.ts'
import { checkPortable } from './portability.ts'
import { TOKEN } from './tokens.ts'

const ROOT = join(import.meta.dirname, '../../src/store/lua')
const REQUIRE = /^local (\w+) = require\('([^']+)'\)$/gm

/** What every call loads. These run first, in this order, and each is kept in a variable. Each has one `return`. */
const ALWAYS = ['base/call', 'base/found']
/** What a shortcut may load besides. Room for the others is made when a call first needs one. */
const FIRST = `shortcuts/add shortcuts/append shortcuts/has_strikes shortcuts/start_workers
  shortcuts/exchange shortcuts/claim shortcuts/complete shortcuts/task_record base/declared
  base/digits jobs/plain_record state/clock state/figures state/kick_pacing state/ledger
  state/receipt_expiries state/write_ledger`.split(/\s+/)

const variableOf = (name: string) => `LOADED_${ALWAYS.indexOf(name)}`

/** Each file's source, by a name like 'transitions/settle'. */
export function readLua(): Map<string, string> {
  return new Map(
    readdirSync(ROOT, { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.lua'))
      .map((file) => file.replaceAll('\\', '/').slice(0, -'.lua'.length))
      .sort()
      .map((name) => [name, readFileSync(join(ROOT, `${name}.lua`), 'utf8')]),
  )
}

/** The name that `source` gives each module it requires, and that module. */
export function requiresOf(source: string): Map<string, string> {
  return new Map([...source.matchAll(REQUIRE)].map(([, local = '', name = '']) => [local, name]))
}

function checkRequires(sources: Map<string, string>): void {
  const checked = new Set<string>()
  const check = (name: string, path: string[]) => {
    if (checked.has(name)) return
    const source = sources.get(name)
    if (source === undefined)
      throw new Error(`${path.at(-1)} requires ${name}, which does not exist.`)
    if (path.includes(name))
      throw new Error(`Lua modules form a cycle: ${[...path, name].join(' > ')}`)
    for (const required of requiresOf(source).values()) check(required, [...path, name])
    checked.add(name)
  }
  for (const name of sources.keys()) check(name, [])
}

function link(source: string, names: string[]): string {
  const numberOf = (name = '') => {
    if (!names.includes(name)) throw new Error(`There is no Lua module ${name}.`)
    return names.indexOf(name) + 1
  }
  const useOf = (name = '') =>
    ALWAYS.includes(name) ? variableOf(name) : `MODULES[${numberOf(name)}]`
  const required = requiresOf(source)
  const operations = names
    .filter((name) => name.startsWith('ops/'))
    .map((name) => `ARGV[1] == '${name.slice('ops/'.length)}' and ${numberOf(name)}`)
  let previous = ''
  return inlineConstants(sizeTables(source))
    .replace(REQUIRE, '')
    .replace(TOKEN, (token) => {
      const isModule = required.has(token) && previous !== '.'
      previous = token
      return isModule ? useOf(required.get(token)) : token
    })
    .replace(/package\.loaded\['([^']+)'\]/g, (_, name) => `rawget(MODULES, ${numberOf(name)})`)
    .replace("require('ops/' .. ARGV[1])", `MODULES[${operations.join(' or ')}]`)
}

/** A binary search, whose leaves are the modules' code. */
function choose(bodies: string[], first: number): string {
  if (bodies.length === 1) return bodies[0] as string
  const half = Math.ceil(bodies.length / 2)
  const [low, high] = [
    choose(bodies.slice(0, half), first),
    choose(bodies.slice(half), first + half),
  ]
  return `if NUMBER < ${first + half} then\n${low}\nelse\n${high}\nend`
}

/** `edit` may change a file, named like 'transitions/settle', on its way in. */
export function bundleLua(edit = (_name: string, source: string) => source): string {
  const sources = new Map([...readLua()].map(([name, source]) => [name, edit(name, source)]))
  checkRequires(sources)
  for (const [name, source] of readLua()) checkPortable(name, source)
  const names = [...new Set([...FIRST, ...sources.keys()])].filter(
    (name) => name !== 'main' && !ALWAYS.includes(name),
  )
  const bodyOf = (name: string) => `-- ${name}\n${link(sources.get(name) as string, names)}`
  const bodies = names.map(bodyOf)
  const always = ALWAYS.map(
    (name) => `do\n${bodyOf(name).replace(/^return /m, `${variableOf(name)} = `)}\nend`,
  )
  const slots = (count: number) => `{ ${Array(count).fill('nil').join(', ')} }`
  return `local ${ALWAYS.map(variableOf).join(', ')}
local MODULES = ${slots(FIRST.length)}
local function RUN(NUMBER)
if NUMBER <= ${FIRST.length} then
${choose(bodies.slice(0, FIRST.length), 1)}
else
${choose(bodies.slice(FIRST.length), FIRST.length + 1)}
end
end
local LOADER, IS_SMALL = {}, true
function LOADER.__index(_, NUMBER)
  if IS_SMALL and NUMBER > ${FIRST.length} then
    local ALL = ${slots(names.length)}
    for i = 1, ${FIRST.length} do ALL[i] = rawget(MODULES, i) end
    MODULES, IS_SMALL = setmetatable(ALL, LOADER), false
  end
  local module = RUN(NUMBER)
  MODULES[NUMBER] = module
  return module
end
setmetatable(MODULES, LOADER)
${always.join('\n')}
${bodyOf('main')}`
}
