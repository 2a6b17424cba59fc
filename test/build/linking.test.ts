// The program that Redis runs means what its source means.
import { expect, test } from 'vitest'
import { linkLua, readLua } from '../../scripts/lua/bundle.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()
const link = (sources) => linkLua(new Map(Object.entries(sources)))
const run = (sources) => queues.backend.client.eval(link(sources).text, 0)

test.each([
  ['numbers in any notation', 'return { 0xFF, 0Xa, 1e2, .5 * 4, 2 - -1 }', [255, 10, 100, 2, 3]],
  ['assert', "return { assert(7, 'no'), pcall(assert, false, 'no') or 0 }", [7, 0]],
  [
    'a constant that is shadowed',
    `local MAX = 1
     local function inner(MAX) return MAX end
     local all = { MAX, inner(2) }
     for MAX = 3, 3 do all[3] = MAX end
     do local MAX = 4 all[4] = MAX end
     return all`,
    [1, 2, 3, 4],
  ],
  ['a local named require', "local function require(n) return n end return require('x')", 'x'],
  ['the indents of a long string', 'return [[a\n    b\n  -- c\n]]', 'a\n    b\n  -- c\n'],
  ['a long string with a level', 'return [==[\n  ]] --[[ x ]]\n ]==]', '  ]] --[[ x ]]\n '],
  ['a string that goes on after a backslash', "return 'a\\\n   b'", 'a\n   b'],
  ['dashes and requires in a string', `return "-- require('x')"`, "-- require('x')"],
  ['a block comment', 'local n = 1\n--[[\n  n = 2\n]]\n--[=[ ]] n = 3 ]=]\nreturn n', 1],
  ['a comment between two words', 'local--[[ a ]]n = 1 return--[[ b\n ]]n', 1],
  ['a comment between two minus signs', 'return 1 ---[[ a\n- --[[ b ]]-1', 2],
  ['text that is not ASCII', "-- é 🙂\nreturn 'é 🙂' -- ü", 'é 🙂'],
  ['line ends of Windows', 'local n = 1 -- a\r\n  n = n + 1\r\nreturn n', 2],
])('it keeps %s', async (_, body, expected) => {
  const sample = `return function()\n${body}\nend -- The end.`
  expect(await run({ main: "return require('sample')()", sample })).toEqual(expected)
})

test('a module runs once, at the first require that is reached', async () => {
  const sources = {
    main: `local Log = require('log')
      local function never() return require('unused') end
      local before = Log.loads
      return { before, require('used') == require('used') and Log.loads }`,
    log: 'return { loads = 0 }',
    used: "local Log = require('log')\nLog.loads = Log.loads + 1\nreturn {}",
    unused: "local Log = require('log')\nLog.loads = Log.loads + 100\nreturn {}",
  }
  expect(await run(sources)).toEqual([0, 1])
})

test('a name that is worked out finds each module of its folder, and no other', async () => {
  const names = ['a', 'b', 'c', 'd', 'e']
  const kinds = Object.fromEntries(names.map((name) => [`kinds/${name}`, `return '${name}'`]))
  const each = (list) => `local all = {}
    for name in string.gmatch('${list}', '.') do all[#all + 1] = require('kinds/' .. name) end
    return all`
  expect(await run({ ...kinds, main: each('abcde') })).toEqual(names)
  await expect(run({ ...kinds, main: each('z') })).rejects.toThrow('there is no module kinds/z')
})

test('an error is on the line of its source, after comments and calls of several lines', async () => {
  const sources = {
    main: "return require('sample')()",
    other: '\n\nreturn 1\n\n',
    sample: `--[[ One,\ntwo. ]]\nlocal n = require(\n'other'\n)\nreturn function()\nerror('here')\nend`,
  }
  const { message } = await run(sources).catch((error) => error)
  const [, first] = link(sources).files.find(([name]) => name === 'sample')
  expect(message).toContain(`:${first + 6}: here`)
})

test("each function of the store is on its source's line", () => {
  const sources = readLua()
  const { text, files } = linkLua(sources)
  const lines = text.split('\n')
  const pairs = files.flatMap(([name, first]) =>
    [...sources.get(name).split('\n').entries()]
      .filter(([, line]) => /^(local )?function [\w.]+\([^)]*\)$/.test(line))
      .map(([at, line]) => [lines[first + at - 1], line]),
  )
  expect(pairs.length).toBeGreaterThan(300)
  expect(pairs.filter(([linked, source]) => linked !== source)).toEqual([])
})
