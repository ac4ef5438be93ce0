#!/usr/bin/env node
import { run } from './command.js'

const { status, stdout, stderr } = run(process.argv.slice(2), process.cwd(), process.env)
process.stdout.write(stdout)
process.stderr.write(stderr)
process.exitCode = status
