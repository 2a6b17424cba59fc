// Compiles src/ to dist/, starting from nothing so that no removed module is published.
import { execSync } from 'node:child_process'
import { chmodSync, rmSync } from 'node:fs'

rmSync('dist', { recursive: true, force: true })
execSync('tsc -p tsconfig.build.json', { stdio: 'inherit' })
// npm sets this when it installs the package, but not for a linked checkout that is built again.
chmodSync('dist/node/cli/bin.js', 0o755)
