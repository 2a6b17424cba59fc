import { options, render } from 'preact'
import { inOrder } from './format.ts'
import { App } from './frame/app.tsx'

// Every piece of text passes through here, so no view can forget to spell out what would reorder it.
options.vnode = (node: { props: unknown }) => {
  if (typeof node.props === 'string') node.props = inOrder(node.props)
}

document.body.replaceChildren()
render(<App />, document.body)
