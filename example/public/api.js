// No token and no refresh call: the browser sends the cookies, and the server renews them.

/**
 * A new login ends the old session before its cookies arrive, and a request sent in between would look logged out. So
 * one that `isLogin` runs alone, among all tabs. Browsers have no locks on plain HTTP, except at localhost.
 */
export function request(query, variables, { isLogin = false } = {}) {
  const send = () => post(query, variables)
  return navigator.locks?.request('cookies', { mode: isLogin ? 'exclusive' : 'shared' }, send) ?? send()
}

async function post(query, variables) {
  const response = await fetch('/graphql', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ query, variables }),
  }).catch(() => {
    throw new Error('The server does not answer.')
  })
  const { data, errors: [error] = [] } = await response.json()
  if (error) throw Object.assign(new Error(messageOf(error)), error.extensions)
  return data
}

function messageOf({ message, extensions }) {
  const minutes = Math.ceil((extensions?.retryAfter ?? 0) / 60)
  return minutes > 0 ? message.replace('later', `in ${minutes} minute${minutes === 1 ? '' : 's'}`) : message
}

/**
 * Returns a function that stops it. It uses a WebSocket, because over HTTP/1.1 six tabs with an event stream each would
 * take all the connections that a browser allows. The socket is its own, because a socket keeps its first login.
 */
export function subscribe(query, { onData, onConnection, onEnd }) {
  const client = graphqlWs.createClient({
    url: `${location.origin.replace(/^http/, 'ws')}/graphql`,
    on: { connected: () => onConnection(true), closed: () => onConnection(false) },
  })
  return client.subscribe({ query }, { next: ({ data }) => data && onData(data), error: onEnd, complete: onEnd })
}
