const testsIn = (...folders) => folders.map((folder) => `test/${folder}/**/*.test.ts`)
const onDatabase = (provider) => ({
  name: provider,
  include: testsIn('stores', 'system', 'prisma', 'example'),
  env: { TEST_PROVIDER: provider },
})
const onSqlite = (name, include, exclude = []) => ({ name, include, exclude, env: { TEST_PROVIDER: 'sqlite' } })
const separate = ['package', 'browser', 'nginx', 'mutants', 'compat', 'apps', 'hosts']

/** The vitest projects of each suite that test/run.mjs takes. */
export const suites = {
  default: [onSqlite('sqlite', ['test/**/*.test.ts'], testsIn(...separate, 'servers'))],
  databases: [onDatabase('postgresql'), onDatabase('mysql'), onSqlite('servers', testsIn('servers'))],
  ...Object.fromEntries(separate.map((folder) => [folder, [onSqlite(folder, testsIn(folder))]])),
}
