// Types may gain members. What an app hands in must still be taken, and what it reads must still be there.
// The test copies this file beside each release.
import type * as Now from 'chowkidar-yoga'
import type * as NowForwarded from 'chowkidar-yoga/forwarded'
import type * as NowProxy from 'chowkidar-yoga/proxy'
import type * as OldForwarded from './release/dist/forwarded/index.js'
import type * as Old from './release/dist/index.js'
import type * as OldProxy from './release/dist/proxy/index.js'

type Fits<Value extends Target, Target> = [Value, Target]
/** Assignment alone would let an optional member vanish. */
type Keeps<Released, Today extends Record<keyof Released, unknown>> = [Released, Today]

type User = { id: number; username: string }
type Claims = { role: string }
type OldOptions = Old.JwtAuthOptions<User, Claims>
type NowOptions = Now.JwtAuthOptions<User, Claims>
type OwnMembers = 'sessions' | 'identify' | 'jwks' | 'dispose'
/** Middleware is handed the context, which may grow; program.ts has some. */
type Middleware = 'middleware' | 'appendMiddleware'

/** Event types and error codes may gain values, but lose none. */
type Widened = 'type' | 'reason'
type NowEvent = Parameters<NonNullable<NowOptions['onEvent']>>[0]
type OldEvent = Parameters<NonNullable<OldOptions['onEvent']>>[0]

export type HandedIn = [
  Fits<Omit<OldOptions, 'onEvent'>, NowOptions>,
  Fits<(event: Omit<OldEvent, Widened> & Pick<NowEvent, Widened>) => unknown, NowOptions['onEvent']>,
  Fits<Pick<Old.AuthEvent, Widened>, Pick<Now.AuthEvent, Widened>>,
  Fits<Old.SessionStore, Now.SessionStore>,
  Fits<Old.Session, Now.Session>,
  Fits<Old.AuthErrorCode, Now.AuthErrorCode>,
  Fits<OldForwarded.ForwardedForOptions, NowForwarded.ForwardedForOptions>,
  Fits<OldForwarded.RequestLike, NowForwarded.RequestLike>,
  Fits<OldForwarded.TrustProxy, NowForwarded.TrustProxy>,
  Fits<OldForwarded.TrustProxyOptions, NowForwarded.TrustProxyOptions>,
  Fits<Omit<OldProxy.ProxyRoute, Middleware>, NowProxy.ProxyRoute>,
  Fits<OldProxy.ServiceLoginOptions, NowProxy.ServiceLoginOptions>,
]

export type Read = [
  Fits<Now.AuthContext<User, Claims>, Old.AuthContext<User, Claims>>,
  Fits<Pick<Now.JwtAuth<User, Claims>, OwnMembers>, Pick<Old.JwtAuth<User, Claims>, OwnMembers>>,
  Fits<Now.SessionStore, Old.SessionStore>,
  Fits<Now.SessionInfo, Old.SessionInfo>,
  Fits<Omit<Now.AuthEvent, Widened>, Omit<Old.AuthEvent, Widened>>,
  Fits<NowForwarded.ClientIp, OldForwarded.ClientIp>,
]

export type Members = [
  Keeps<OldOptions, Required<NowOptions>>,
  Keeps<NonNullable<OldOptions['cookies']>, Required<NonNullable<NowOptions['cookies']>>>,
  Keeps<NonNullable<OldOptions['users']>, Required<NonNullable<NowOptions['users']>>>,
  Keeps<Old.AuthContext, Required<Now.AuthContext>>,
  Keeps<Old.AuthEvent, Required<Now.AuthEvent>>,
  Keeps<Old.JwtAuth, Required<Now.JwtAuth>>,
  Keeps<OldForwarded.ForwardedForOptions, Required<NowForwarded.ForwardedForOptions>>,
  Keeps<OldForwarded.TrustProxyOptions, Required<NowForwarded.TrustProxyOptions>>,
  Keeps<OldProxy.ProxyOptions, Required<NowProxy.ProxyOptions>>,
  Keeps<OldProxy.ProxyRoute, Required<NowProxy.ProxyRoute>>,
  Keeps<OldProxy.ServiceLoginOptions, Required<NowProxy.ServiceLoginOptions>>,
]
