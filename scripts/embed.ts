// Writes the Lua program as a TypeScript module, with its hash and the line at which each file starts.
import { createHash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { LUA_ROOT, linkLua, readLua } from './lua/bundle.ts'
import { jobFieldsLua } from './lua/job-fields.ts'

writeFileSync(join(LUA_ROOT, 'jobs/fields.generated.lua'), jobFieldsLua())
const { text, files } = linkLua(readLua())

writeFileSync(
  join(LUA_ROOT, '../lua.generated.ts'),
  `// Made from lua/ by scripts/embed.ts.
export const PROGRAM: string = ${JSON.stringify(text)}
export const PROGRAM_SHA: string = '${createHash('sha1').update(text).digest('hex')}'
export const PROGRAM_FILES: [name: string, line: number][] = ${JSON.stringify(files)}
`,
)
