import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { missingHistory } from './release.js'

test('a copy without the released commit is told how to get it', () => {
  const folder = mkdtempSync(join(tmpdir(), 'chowkidar-history-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const advice = /released commit 9c2bda6 .* full clone.*git fetch --unshallow/

  expect(missingHistory(folder)).toMatch(advice)
  execFileSync('git', ['init', '--quiet'], { cwd: folder })
  expect(missingHistory(folder)).toMatch(advice)
  expect(missingHistory()).toBeUndefined()
})
