import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../support/machine.ts'

const FENCE = /^( *)```(\S*).*\n([\s\S]*?)^\1```$/gm
const FILE_COMMENT = /^\/\/ ((?:[\w[\]-][\w.[\]-]*\/|\[+\.{3}\w+\]+\/)*[\w.[\]-]+\.ts)\b/

/** GitHub's anchor for a heading. */
const anchorOf = (heading: string) =>
  heading
    .toLowerCase()
    .replace(/[^\p{L}\p{N} _-]/gu, '')
    .replaceAll(' ', '-')

/** A block whose first line is a comment that names a file gets that path, the first time. */
function examplesOf(text: string) {
  const files = new Set()
  return [...text.matchAll(FENCE)]
    .filter(([, , language]) => language === 'ts' || language === 'typescript')
    .map(({ 3: code, index }) => {
      const line = text.slice(0, index).split('\n').length
      const named = FILE_COMMENT.exec(code.trimStart())?.[1] ?? `line-${line}.ts`
      const file = files.has(named) ? named.replace(/ts$/, `line-${line}.ts`) : named
      files.add(file)
      return { line, file, code }
    })
}

export function readPage(path: string) {
  const text = readFileSync(join(ROOT, path), 'utf8')
  const prose = text.replace(FENCE, '')
  const links = prose.replace(/`[^`\n]*`/g, '').matchAll(/\]\(([^)\s]+)[^)]*\)/g)
  return {
    path,
    prose,
    // The generated pages have declarations, and examples that leave out their surroundings.
    examples: path.startsWith('docs/reference/api/') ? [] : examplesOf(text),
    anchors: [...prose.matchAll(/^#+ (.+)$/gm)].map(([, heading]) => anchorOf(heading)),
    relativeLinks: [...links].map(([, target]) => target).filter((it) => !/^[a-z]+:/.test(it)),
  }
}

export const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(ROOT, 'examples')).map((it) => `examples/${it}/README.md`),
  ...readdirSync(join(ROOT, 'docs'), { recursive: true }).map((it) => `docs/${it}`),
]
  .filter((path) => path.endsWith('.md') && existsSync(join(ROOT, path)))
  .map(readPage)
