export interface Finding {
  status: 'ok' | 'warn' | 'fail' | 'skip'
  detail: string
  /** Present unless the status is `'ok'`, or the detail already says what to do. */
  fix?: string
}

export const ok = (detail: string): Finding => ({ status: 'ok', detail })
export const warn = (detail: string, fix: string): Finding => ({ status: 'warn', detail, fix })
export const fail = (detail: string, fix?: string): Finding => ({ status: 'fail', detail, fix })
export const skip = (detail: string, fix?: string): Finding => ({ status: 'skip', detail, fix })
