// Minifies the dashboard's browser code into one page, and writes it as a TypeScript module along
// with the hashes by which its content security policy allows it.
import { createHash } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build, type Plugin } from 'esbuild'
import { REASONS } from '../src/queue/reports/reasons.ts'

const dashboard = join(import.meta.dirname, '../src/http/dashboard')

/** The page needs the table of reasons, and none of the server's code that puts it together. */
const reasonsAsData: Plugin = {
  name: 'reasons',
  setup(bundler) {
    const shown = Object.entries(REASONS).flatMap(([reason, { command, ...meaning }]) =>
      meaning.waitsFor || meaning.ended ? [[reason, meaning]] : [],
    )
    const json = JSON.stringify(Object.fromEntries(shown))
    bundler.onLoad({ filter: /reports[\\/]reasons\.ts$/ }, () => ({
      contents: `export const REASONS = ${json}`,
    }))
  },
}

/** Preact is copied into the page, and its licence asks that the notice go with it. */
const NOTICE = `/*! Preact. ${readFileSync(new URL('LICENSE', import.meta.resolve('preact/package.json')), 'utf8').replace(/\s+/g, ' ')}*/`

async function minify(file: string): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [join(dashboard, 'page', file)],
    bundle: true,
    minify: true,
    format: 'esm',
    target: ['chrome123', 'firefox120', 'safari17.5'],
    banner: { js: NOTICE },
    write: false,
    plugins: [reasonsAsData],
  })
  return outputFiles.map(({ text }) => text.trim()).join('')
}

const hash = (text: string) => `sha256-${createHash('sha256').update(text).digest('base64')}`

const [style, script] = await Promise.all([minify('main.css'), minify('main.tsx')])
const page = readFileSync(join(dashboard, 'page/page.html'), 'utf8')
  .replace(/\r?\n\s*/g, '')
  .replace('<link rel="stylesheet" href="main.css">', () => `<style>${style}</style>`)
  .replace(' src="main.tsx">', () => `>${script}`)

writeFileSync(
  join(dashboard, 'page.generated.ts'),
  `// Made from page/ by scripts/embed-dashboard.ts.
export const PAGE: string = ${JSON.stringify(page)}
export const STYLE_HASH: string = '${hash(style)}'
export const SCRIPT_HASH: string = '${hash(script)}'
`,
)
