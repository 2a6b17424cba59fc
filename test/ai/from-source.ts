// For `node --import`. It resolves the package's own name to its source, so that no build is needed.
import { readFileSync } from 'node:fs'
import { registerHooks } from 'node:module'

const root = new URL('../../', import.meta.url)
const { paths } = JSON.parse(readFileSync(new URL('tsconfig.json', root), 'utf8')).compilerOptions

registerHooks({
  resolve: (name, context, next) =>
    next(Object.hasOwn(paths, name) ? new URL(paths[name][0], root).href : name, context),
})
