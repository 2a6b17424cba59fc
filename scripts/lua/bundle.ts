// Joins the files in src/store/lua into the one program that Redis runs.
//
// Each file keeps its names and its lines, so that an error can be traced to them. Comments and
// indentation are left out, and `require` becomes a look-up by number. As in any Lua, a module runs
// once, when the first `require` of it is reached.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { checkLua, LINKER_PREFIX } from './checks.ts'
import { checkForCycles, type Require, requiresOf } from './requires.ts'
import { applyEdits, type Edit, type LuaFile, nodesOf, parseLua, rangeOf } from './syntax.ts'

export const LUA_ROOT = join(import.meta.dirname, '../../src/store/lua')

const [MODULES, NUMBER, NUMBER_OF] = ['MODULES', 'NUMBER', 'NUMBER_OF'].map(
  (name) => LINKER_PREFIX + name,
)

export interface Program {
  text: string
  /** Each file's name, and the line of `text` that is its first, in order. */
  files: [name: string, line: number][]
}

/** Each file's source, by a name like 'transitions/endings'. */
export function readLua(): Map<string, string> {
  return new Map(
    readdirSync(LUA_ROOT, { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.lua'))
      .map((file) => file.replaceAll('\\', '/').slice(0, -'.lua'.length))
      .sort()
      .map((name) => [name, readFileSync(join(LUA_ROOT, `${name}.lua`), 'utf8')]),
  )
}

function parseAll(sources: Map<string, string>): Map<LuaFile, Require[]> {
  const files = [...sources].map(([name, source]) => parseLua(name, source))
  return new Map(files.map((file) => [file, requiresOf(file, [...sources.keys()])]))
}

/** Each module, and those that it may load. */
export function luaDependencies(): Map<string, string[]> {
  const files = [...parseAll(readLua())]
  return new Map(files.map(([{ name }, requires]) => [name, requires.flatMap((it) => it.targets)]))
}

/** The comments, and the spaces that start a line outside a string or a comment. */
function blanksOf(file: LuaFile): Edit[] {
  const comments = (file.tree.comments ?? []).map(rangeOf)
  const strings = [...nodesOf(file.tree)].filter(({ type }) => type === 'StringLiteral')
  const texts = [...comments, ...strings.map(rangeOf)]
  const indents = [...file.source.matchAll(/^ +/gm)]
    .map(({ index, 0: spaces }) => ({ start: index, end: index + spaces.length }))
    .filter(({ start }) => !texts.some((it) => it.start < start && start < it.end))
  // A comment within a line may be all that parts two words.
  const gapAt = (end: number) => (file.source[end] === '\n' ? '' : ' ')
  return [
    ...comments.map((range) => ({ ...range, text: gapAt(range.end) })),
    ...indents.map((range) => ({ ...range, text: '' })),
  ]
}

function link(file: LuaFile, requires: Require[], numberOf: (name?: string) => number): string {
  const calls = requires.flatMap(({ call, argument, targets, isFixed }): Edit[] => {
    const [whole, inner] = [rangeOf(call), rangeOf(argument)]
    if (isFixed) return [{ ...whole, text: `${MODULES}[${numberOf(targets[0])}]` }]
    return [
      { start: whole.start, end: inner.start, text: `${MODULES}[${NUMBER_OF}(` },
      { start: inner.end, end: whole.end, text: ')]' },
    ]
  })
  return applyEdits(file, [...calls, ...blanksOf(file)])
}

type Piece = string | { name: string; code: string }

/**
 * A binary search whose leaves are the modules. Redis runs the whole program for every call, and
 * would otherwise make a function for each module each time.
 */
function choose(modules: Piece[], first: number): Piece[] {
  if (modules.length <= 1) return modules
  const half = Math.ceil(modules.length / 2)
  return [
    `if ${NUMBER} < ${first + half} then`,
    ...choose(modules.slice(0, half), first),
    'else',
    ...choose(modules.slice(half), first + half),
    'end',
  ]
}

function joinPieces(pieces: Piece[]): Program {
  const lines: string[] = []
  const files: Program['files'] = []
  for (const piece of pieces) {
    if (typeof piece !== 'string') files.push([piece.name, lines.length + 1])
    lines.push(...(typeof piece === 'string' ? piece : piece.code.trimEnd()).split('\n'))
  }
  return { text: lines.join('\n'), files }
}

/** `sources` must have a 'main', which is what runs. */
export function linkLua(sources: Map<string, string>): Program {
  const files = parseAll(sources)
  for (const file of files.keys()) checkLua(file)
  checkForCycles(files)

  const names = [...sources.keys()].filter((name) => name !== 'main')
  const numberOf = (name = '') => names.indexOf(name) + 1
  const linked = [...files].map(([file, requires]) => ({
    name: file.name,
    code: link(file, requires, numberOf),
  }))
  const chosenByName = new Set(
    [...files.values()].flat().flatMap((it) => (it.isFixed ? [] : it.targets)),
  )
  return joinPieces([
    `local function ${NUMBER_OF}(name)`,
    ...[...chosenByName].map((name) => `if name == '${name}' then return ${numberOf(name)} end`),
    "error('there is no module ' .. name, 2)",
    'end',
    // A table that is made at its full size never has to grow.
    `local ${MODULES} = {${'nil,'.repeat(names.length)}}`,
    `local function load_module(${NUMBER})`,
    ...choose(
      linked.filter(({ name }) => name !== 'main'),
      1,
    ),
    'end',
    `setmetatable(${MODULES}, { __index = function(modules, number)`,
    'local module = load_module(number)',
    'modules[number] = module',
    'return module',
    'end })',
    ...linked.filter(({ name }) => name === 'main'),
  ])
}

/** The program's text. `edit` may change a file, named like 'transitions/endings', on its way in. */
export function bundleLua(edit = (_name: string, source: string) => source): string {
  return linkLua(new Map([...readLua()].map(([name, source]) => [name, edit(name, source)]))).text
}
