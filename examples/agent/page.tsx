import { useChat } from '@ai-sdk/react'
import { DefaultChatTransport, generateId, getToolName, isToolUIPart, type UIMessage } from 'ai'
import { useEffect, useState } from 'react'
import { createRoot } from 'react-dom/client'

// The tab keeps the chat. An application would keep it in its database.
const saved: { id: string; messages: UIMessage[] } = JSON.parse(sessionStorage.chat ?? 'null') ?? {
  id: generateId(),
  messages: [],
}
const api = `/api/chat/${saved.id}`
const transport = new DefaultChatTransport({
  api,
  prepareReconnectToStreamRequest: () => ({ api }),
})

function Action({ path, body = {}, label }: { path: string; body?: object; label: string }) {
  const [isLost, setIsLost] = useState(false)
  async function send() {
    const init = { method: 'POST', body: JSON.stringify(body) }
    const response = await fetch(`${api}/${path}`, init).catch(() => undefined)
    setIsLost(!response?.ok)
  }
  return (
    <button type="button" onClick={send}>
      {isLost ? `${label} (not sent, try again)` : label}
    </button>
  )
}

function Part({ part, isLive }: { part: UIMessage['parts'][number]; isLive: boolean }) {
  if (part.type === 'text') return <p>{part.text}</p>
  if (!isToolUIPart(part)) return null
  const [name, call] = [getToolName(part), part.toolCallId]
  return (
    <div className="tool">
      <code>
        {name}({JSON.stringify(part.input)})
        {part.state === 'output-available' && ` → ${JSON.stringify(part.output)}`}
        {part.state === 'output-error' && ` → ${part.errorText}`}
      </code>
      {isLive && name === 'refund' && part.state === 'input-available' && (
        <>
          <Action path="approve" body={{ call, ok: true }} label="Approve" />
          <Action path="approve" body={{ call, ok: false }} label="Decline" />
        </>
      )}
    </div>
  )
}

function Chat() {
  const resumeSoon = (): void => void setTimeout(() => resumeStream(), 1000)
  const { messages, sendMessage, resumeStream, status, error } = useChat({
    ...saved,
    transport,
    resume: true,
    // A lost connection is a TypeError. One that a platform closes on time just lacks its finish.
    onError: (error) => error instanceof TypeError && resumeSoon(),
    onFinish: ({ finishReason, isAbort, isError }) =>
      finishReason || isAbort || isError || resumeSoon(),
  })
  useEffect(() => {
    sessionStorage.chat = JSON.stringify({ id: saved.id, messages })
  }, [messages])
  const isLost = error instanceof TypeError
  const isBusy = status === 'submitted' || status === 'streaming' || isLost
  return (
    <>
      <h1>Returns</h1>
      {messages.map((message) => (
        <article key={message.id} className={message.role}>
          {message.parts.map((part, index) => (
            <Part key={index} part={part} isLive={isBusy && message === messages.at(-1)} />
          ))}
        </article>
      ))}
      {error && <div role="alert">{isLost ? 'Reconnecting…' : error.message}</div>}
      <form action={(form) => void sendMessage({ text: `${form.get('text')}` })}>
        <input
          name="text"
          aria-label="Message"
          defaultValue="My teapot arrived broken."
          disabled={isBusy}
          required
        />
        {isBusy ? <Action path="stop" label="Stop" /> : <button type="submit">Send</button>}
      </form>
    </>
  )
}

createRoot(document.querySelector('main') as Element).render(<Chat />)
