import { useState } from 'preact/hooks'
import { cleanPasted } from '../../../../support/pasted.ts'
import { call, hasCode, messageOf } from '../api/call.ts'
import { Button } from '../parts/button.tsx'
import { Form, Input, type Values } from '../parts/form.tsx'
import { Brand } from './brand.tsx'

/** A whole line of an env file will do. */
function readSecret(pasted: string): string {
  const secret = cleanPasted(cleanPasted(pasted).replace(/^(export )?TICKWORK_SECRET\s*=/, ''))
  const odd = /[^ -~]/u.exec(secret)?.[0]
  if (!odd) return secret
  const code = odd.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')
  throw new Error(
    `That holds the character ${odd} (U+${code}), which no secret can. Copy it again as plain text.`,
  )
}

/** `fault` is why the server cannot say whether the browser is signed in. */
export function SignIn({ fault, onDone }: { fault: string | undefined; onDone(): void }) {
  const [problem, setProblem] = useState<string>()
  async function signIn(values: Values) {
    try {
      const headers = { authorization: `Bearer ${readSecret(values('secret'))}` }
      await call('POST /session', { headers })
      setProblem(undefined)
      onDone()
    } catch (error) {
      setProblem(hasCode(error, 'unauthorized') ? 'That is not the secret.' : messageOf(error))
    }
  }
  return (
    <main class="card" id="sign-in">
      <Brand />
      <p>
        Sign in with this deployment’s <code>TICKWORK_SECRET</code>.
      </p>
      <Form onValues={signIn}>
        <Input
          label="Secret"
          name="secret"
          isSecret
          required
          autofocus
          autocomplete="current-password"
        />
        <Button kind="primary">Sign in</Button>
      </Form>
      {(problem ?? fault) && (
        <p class="alert" role="alert">
          {problem ?? fault}
        </p>
      )}
    </main>
  )
}
