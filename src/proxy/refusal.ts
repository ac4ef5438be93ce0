/** An answer of our own. Its message is for the client, so it never names an upstream. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super(message)
  }

  /** In django-proxy-server's shape. */
  toResponse(ResponseClass: typeof Response): Response {
    const { status, message } = this
    return new ResponseClass(JSON.stringify({ error: { code: status, type: 'ProxyServerError', message } }), {
      status,
      headers: { 'content-type': 'application/json; charset=utf-8', 'cache-control': 'no-store', ...this.headers },
    })
  }
}
