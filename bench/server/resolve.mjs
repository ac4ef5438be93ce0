// The build in dist/ would find the checkout's graphql, not the one that this line's Yoga runs on.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'

const manifest = pathToFileURL(join(process.env.BENCH_LINE, 'package.json'))
const packages = Object.keys(JSON.parse(readFileSync(manifest, 'utf8')).dependencies)

export function resolve(specifier, context, next) {
  const isIn = (name) => specifier === name || specifier.startsWith(`${name}/`)
  if (isIn('chowkidar-yoga')) {
    const entry = join(process.env.BENCH_LIBRARY, specifier.slice('chowkidar-yoga'.length), 'index.js')
    return next(pathToFileURL(entry).href, context)
  }
  const isOfLine = packages.some(isIn) && !context.parentURL?.includes('/node_modules/')
  return next(specifier, isOfLine ? { ...context, parentURL: manifest.href } : context)
}
