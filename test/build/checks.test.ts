// The build refuses the mistakes that Lua would let through until a call reached them.
import { expect, test } from 'vitest'
import { linkLua } from '../../scripts/lua/bundle.ts'

/** Links a program whose module jobs/sample has `code` on its third line. */
function link(code, others = {}) {
  const sample = `-- A comment.\nlocal Sample = {}\n${code}\nreturn Sample\n`
  const sources = { main: "return require('jobs/sample')", 'jobs/sample': sample, ...others }
  return linkLua(new Map(Object.entries(sources)))
}
const inFunction = (code) => `function Sample.run(job, extra) ${code} end`

function expectRefusal(_, code, text) {
  expect(() => link(code)).toThrow(/^jobs\/sample\.lua:3 /)
  expect(() => link(code)).toThrow(text)
}

test.each([
  ['reads an unknown global', inFunction('return Jbos.get(job)'), 'unknown global Jbos'],
  ['assigns to a global', inFunction('count = 1'), 'unknown global count'],
  ['declares a global function', 'function helper() end', 'unknown global helper'],
  ['uses a local outside its block', inFunction('do local n = 1 end return n'), 'global n'],
  ['uses a local in its own declaration', inFunction('local n = n + 1'), 'global n'],
  ['uses a library that Redis lacks', inFunction('return os.time()'), 'unknown global os'],
  ["hides a name of the linker's", 'local LINKED_MODULES = {}', "are the linker's"],
  ['reads an undeclared field', inFunction('return job.extra.crahses'), 'extra.crahses'],
  ['writes an undeclared field', inFunction('extra.colour = 1'), 'extra.colour'],
  ['calls Redis as it loads', "local time = redis.call('TIME')", 'calls redis.call as it loads'],
  ['calls a function as it loads', 'local all = { Sample.run() }', 'calls Sample.run as it loads'],
  ['requires what is not there', "local Other = require('jobs/other')", 'is not there'],
  ['requires by a variable', inFunction('return require(job)'), 'is not there'],
  ['is not Lua', 'local = 1', 'expected'],
  ['indexes an undeclared field', inFunction("return extra['crahses']"), 'crahses'],
  ['calls with a string as it loads', "local time = redis.call 'TIME'", 'as it loads'],
  ['calls with a table as it loads', 'local all = Sample.run {}', 'as it loads'],
  ['requires without brackets', inFunction("return require 'jobs/other'"), 'require'],
])('a module that %s is refused, with its file and line', expectRefusal)

test("all of a file's problems are given at once", () => {
  expect(() => link(`${inFunction('return one')}\n${inFunction('return two')}`)).toThrow(
    /sample\.lua:3 .* one\..*\n.*sample\.lua:4 .* two\./,
  )
})

test('declared fields, harmless calls, and names in comments and strings are let through', () => {
  const code = `local PATTERN = string.rep('x', 2) -- unknown extra.colour require('none')
${inFunction(`return extra.crashes, "unknown extra.colour require('none')"`)}`
  expect(link(code).files.map(([name]) => name)).toEqual(['jobs/sample', 'main'])
})

const CYCLES = [
  ['as they load', "local Sample = require('jobs/sample')"],
  ['inside a function', "return function() return require('jobs/sample') end"],
  ['by a name that is worked out', "return function(name) return require('jobs/' .. name) end"],
]
const cycle = (code) => () => link("local Other = require('base/other')", { 'base/other': code })

test.each(CYCLES)('modules that require each other %s are refused by name', (_, code) => {
  expect(cycle(code)).toThrow(/cycle: .*jobs\/sample.* > base\/other.* > jobs\/sample/)
})

test('a cycle is given with the line of a require in it', () => {
  expect(cycle(CYCLES[0][1])).toThrow(/jobs\/sample\.lua:3|base\/other\.lua:1/)
})
