// Fails if a fixture that stands for a release has been edited or removed. Such a fixture is what
// users already have in their Redis or their deployments, so the code has to change and not it.
// It compares hashes, and so needs no git history. Its argument is another folder of fixtures.
import { createHash } from 'node:crypto'
import { existsSync, globSync, readFileSync } from 'node:fs'
import { join, sep } from 'node:path'

/** SHA-256, by path. Add a line when a format is released, and never change one. */
const RELEASED: Record<string, string> = {
  'format-1.json': '3816e3847f68213361779a3bae7104dfc37ffe82df7ad9db927f3cb0580b5c89',
  'format-2.json': '08569a943ac0b22cd949b0fadbd18d34fbe624c2b7976215fe6c6e17d5c4724e',
  'release-2bd3454/tickwork.js': 'cef19d18c4cd4d3a4731fb24a83356be6fe69e7d9723fa92bc69e0d3617f787b',
  'release-2de348b/tickwork.js': '606221c6da60940d5a167030f9affaf8d9551b6fd1b7745a52c3fb9513677042',
}

const folder = process.argv[2] ?? join(import.meta.dirname, '../test/fixtures')
const hashOf = (file: string) =>
  createHash('sha256')
    .update(readFileSync(join(folder, file)))
    .digest('hex')
const find = (pattern: string) =>
  globSync(pattern, { cwd: folder }).map((file) => file.replaceAll(sep, '/'))

const problems: string[] = []
for (const [file, hash] of Object.entries(RELEASED)) {
  const change = existsSync(join(folder, file)) ? hashOf(file) !== hash && 'edited' : 'removed'
  if (change) {
    problems.push(
      `${file} stands for a release, and has been ${change}. Restore it, and make the code read it as it is.`,
    )
  }
}

// Only the newest format can be unreleased.
const dumps = find('format-*.json').sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
for (const file of [...dumps.slice(0, -1), ...find('release-*/**/*.js')]) {
  if (file in RELEASED) continue
  problems.push(
    `${file} stands for a release, and is not guarded. Add to RELEASED in scripts/check-released.ts: '${file}': '${hashOf(file)}'`,
  )
}

for (const problem of problems) console.error(problem)
process.exitCode = problems.length > 0 ? 1 : 0
