// The mistakes that Lua itself would let through until a call happened to reach them.
import type { Node } from 'luaparse'
import { JOB_FIELDS } from '../../src/store/job-fields.ts'
import { portabilityProblem } from './portability.ts'
import { isCall, isGlobal, type LuaFile, literalOf, nodesOf, placeOf, textOf } from './syntax.ts'

/** Those that Redis, Valkey, gopher-lua and the embedded Redis all have. */
const GLOBALS = new Set(
  `ARGV KEYS assert cjson error getmetatable ipairs math next pairs pcall rawequal rawget rawset
  redis require select setmetatable string table tonumber tostring type unpack`.split(/\s+/),
)

/** The linker's own variables, which a module could otherwise hide. */
export const LINKER_PREFIX = 'LINKED_'

/** The calls that may run as a module loads. None of them reaches Redis or another module's state. */
const HARMLESS = /^(require|setmetatable|cjson\.decode|string\.\w+)$/

function nameProblem(node: Node): string | undefined {
  if (node.type !== 'Identifier') return undefined
  if (node.name.startsWith(LINKER_PREFIX))
    return `uses ${node.name}, but names that start with ${LINKER_PREFIX} are the linker's`
  if (isGlobal(node) && !GLOBALS.has(node.name))
    return `uses the unknown global ${node.name}. Declare it with "local", or correct its spelling`
  return undefined
}

function fieldProblem(file: LuaFile, node: Node): string | undefined {
  if (node.type !== 'MemberExpression' && node.type !== 'IndexExpression') return undefined
  if (!/\bextra$/.test(textOf(file, node.base))) return undefined
  const name = node.type === 'MemberExpression' ? node.identifier.name : literalOf(node.index)
  return name === undefined || Object.hasOwn(JOB_FIELDS, name)
    ? undefined
    : `uses extra.${name}. Declare it in src/store/job-fields.ts`
}

function* loadingProblems(file: LuaFile): Generator<[Node, string]> {
  if (file.name === 'main') return
  for (const node of nodesOf(file.tree, ({ type }) => type !== 'FunctionDeclaration')) {
    if (isCall(node) && !HARMLESS.test(textOf(file, node.base)))
      yield [node, `calls ${textOf(file, node.base)} as it loads. Move that into a function`]
  }
}

/** @throws an Error that gives the file and the line of each problem */
export function checkLua(file: LuaFile): void {
  const found = [...loadingProblems(file)]
  for (const node of nodesOf(file.tree)) {
    const problem = nameProblem(node) ?? fieldProblem(file, node) ?? portabilityProblem(node)
    if (problem) found.push([node, problem])
  }
  if (found.length > 0)
    throw new Error(found.map(([node, text]) => `${placeOf(file, node)} ${text}.`).join('\n'))
}
