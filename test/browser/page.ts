// The page under test. The test hands it tokens through `window.show`.
import { createElement, StrictMode } from 'react'
import { createRoot } from 'react-dom/client'
import { useJob } from '../../src/react/index.ts'

function Job({ token, url }: { token?: string; url?: string }) {
  const { state, progress, chunks, result, error, reconnecting } = useJob(token, { url })
  const parts = [state, progress?.current, chunks.join(), result, error?.code ?? error?.message]
  return [...parts, reconnecting && 'reconnecting'].filter(Boolean).join(' ')
}

const root = createRoot(document.querySelector('main') as Element)
const show = (props = {}) => root.render(createElement(StrictMode, {}, createElement(Job, props)))
const showAll = (tokens: string[]) =>
  root.render(tokens.flatMap((token, key) => [createElement(Job, { token, key }), ';']))
Object.assign(window, { show, showAll })
show()
