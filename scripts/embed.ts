// Writes the Lua program and its hash as a TypeScript module. With --readable it is not minified,
// so that an error from Redis names a variable and a line.
import { createHash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { bundleLua } from './lua/bundle.ts'
import { minifyLua } from './lua/minify.ts'

const program = process.argv.includes('--readable') ? bundleLua() : minifyLua(bundleLua())

writeFileSync(
  join(import.meta.dirname, '../src/store/lua.generated.ts'),
  `// Made from lua/ by scripts/embed.ts.
export const PROGRAM: string = ${JSON.stringify(program)}
export const PROGRAM_SHA: string = '${createHash('sha1').update(program).digest('hex')}'
`,
)
