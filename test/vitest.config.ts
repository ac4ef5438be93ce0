import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'

const root = fileURLToPath(new URL('..', import.meta.url))

export default defineConfig({
  root,
  resolve: {
    alias: [
      { find: /^chowkidar-yoga$/, replacement: `${root}src/index.ts` },
      { find: /^chowkidar-yoga\/(\w+)$/, replacement: `${root}src/$1/index.ts` },
      // Vite would pick graphql's ESM build while Yoga, loaded by Node, has the CommonJS one.
      { find: /^graphql$/, replacement: `${root}node_modules/graphql/index.js` },
    ],
  },
  test: { include: ['test/**/*.test.ts'], testTimeout: 60_000, hookTimeout: 120_000 },
})
