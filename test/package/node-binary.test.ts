import { chmodSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { nodeBinary } from '../support/node-binary.mjs'

const major = Number.parseInt(process.versions.node, 10)
const running = { path: process.execPath, version: process.versions.node, isFromCondaForge: false }
const folder = mkdtempSync(join(tmpdir(), 'node-binary-'))
afterAll(() => rmSync(folder, { recursive: true }))

test.each([undefined, '', process.execPath, ` "${process.execPath}"\r\n`])(
  'finds this Node, given %j',
  async (path) => {
    expect(await nodeBinary(major, { [`TEST_NODE_${major}`]: path })).toEqual(running)
  },
)

test('reads a relative path from the folder where npm was started', async () => {
  symlinkSync(process.execPath, join(folder, 'my-node'))
  expect(await nodeBinary(major, { [`TEST_NODE_${major}`]: './my-node', INIT_CWD: folder })).toEqual(running)
})

test.each([process.execPath, join(folder, 'absent'), folder])('refuses %s as another version', async (path) => {
  await expect(nodeBinary(2, { TEST_NODE_2: path })).rejects.toThrow(
    `TEST_NODE_2 must be the path of a Node 2 binary, and "${path}" is not.`,
  )
})

test('names both ways out when micromamba is missing', async () => {
  await expect(nodeBinary(2, { PATH: join(folder, 'absent') })).rejects.toThrow(
    /Set TEST_NODE_2 to its path, or install micromamba.*ENOENT/s,
  )
})

test('asks conda-forge alone, and passes on why that failed', async () => {
  const micromamba = join(folder, 'micromamba')
  writeFileSync(micromamba, '#!/bin/sh\necho "$@" > "$0.args"\necho "no such build" >&2\nexit 1\n')
  chmodSync(micromamba, 0o755)
  await expect(nodeBinary(2, { PATH: folder })).rejects.toThrow('micromamba failed: no such build')
  expect(readFileSync(`${micromamba}.args`, 'utf8')).toContain('--override-channels -c conda-forge nodejs=2\n')
})
