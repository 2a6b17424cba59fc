// One Lua file as a tree, and the means to look through it and to edit its text in place.
import luaparse, { type Chunk, type Node } from 'luaparse'

export interface LuaFile {
  /** Like 'transitions/endings'. */
  name: string
  source: string
  tree: Chunk
}

/** Takes the place of the source from `start` up to `end`. */
export interface Edit {
  start: number
  end: number
  text: string
}

export function parseLua(name: string, source: string): LuaFile {
  try {
    const options = { luaVersion: '5.1', scope: true, locations: true, ranges: true } as const
    return { name, source, tree: luaparse.parse(source, options) }
  } catch (error) {
    const { line, message } = error as Error & { line: number }
    throw new Error(`${name}.lua:${line} ${message.replace(/^\[\d+:\d+\] /, '')}`)
  }
}

/** `root` and all that is inside it, in the order of the source. */
export function* nodesOf(root: Node, enters = (_: Node) => true): Generator<Node> {
  yield root
  if (!enters(root)) return
  for (const [field, value] of Object.entries(root)) {
    if (field === 'comments' || field === 'globals') continue
    for (const child of [value].flat()) if (child?.type) yield* nodesOf(child, enters)
  }
}

export function rangeOf(node: Node): { start: number; end: number } {
  const [start, end] = (node as unknown as { range: [number, number] }).range
  return { start, end }
}

export function textOf({ source }: LuaFile, node: Node): string {
  const { start, end } = rangeOf(node)
  return source.slice(start, end)
}

export const placeOf = ({ name }: LuaFile, node: Node) => `${name}.lua:${node.loc?.start.line}`

export const isGlobal = (node: Node) =>
  node.type === 'Identifier' && (node as { isLocal?: boolean }).isLocal === false

/** Every line stays where it was, whatever an edit takes out. */
export function applyEdits({ source }: LuaFile, edits: Edit[]): string {
  let [text, at] = ['', 0]
  for (const edit of edits.toSorted((a, b) => a.start - b.start)) {
    const breaks = source.slice(edit.start, edit.end).replace(/[^\n]/g, '')
    text += source.slice(at, edit.start) + edit.text + breaks
    at = edit.end
  }
  return text + source.slice(at)
}

export const literalOf = (node: Node | undefined) =>
  node?.type === 'StringLiteral' ? node.raw.slice(1, -1) : undefined

/** Lua also calls a function with a bare string or table. */
export const isCall = (node: Node) =>
  node.type === 'CallExpression' ||
  node.type === 'StringCallExpression' ||
  node.type === 'TableCallExpression'
