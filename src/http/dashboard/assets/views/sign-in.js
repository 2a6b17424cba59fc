import { request } from '../api.js'
import { h } from '../dom.js'
import { button, form, input } from '../parts.js'
import { act, reload, update } from '../state.js'

async function signIn({ secret }) {
  try {
    const headers = { authorization: `Bearer ${secret}` }
    update({ problem: undefined, ...(await request('session', { method: 'POST', headers })) })
    reload()
  } catch (error) {
    update({ problem: error.code === 'unauthorized' ? 'That is not the secret.' : error.message })
  }
}

export function signOut() {
  return act(async () => {
    await request('session', { method: 'DELETE' })
    update({ queue: null, snapshot: undefined, data: undefined })
  })
}

export function signInForm() {
  const field = {
    type: 'password',
    required: true,
    autofocus: true,
    autocomplete: 'current-password',
  }
  return [
    h('p', {}, 'Sign in with this deployment’s ', h('code', {}, 'TICKWORK_SECRET'), '.'),
    form(signIn, input('Secret', 'secret', field), button('Sign in', null, 'primary')),
  ]
}
