import { type Advice, recipe } from '../advice.js'
import { attribute, type Block, defaultOf, type Field, foreignKeys, plain, readable } from '../schema/blocks.js'
import { indent } from '../server/code.js'

// Matched without case and underscores.
const BARRED = 'disabled|banned|blocked|locked|lockedout|suspended|deleted|deactivated|inactive|archived|removed|frozen'
/** Alone, `block` or `lock` may mean anything. */
const VERBS = 'del|delete|disable|ban|block|lock'
const GOOD = 'active|enabled|activated'
const flag = (words: string, ending = ''): RegExp =>
  new RegExp(`^(?:is)?(?:account|user|login|soft)?(?:${words})${ending}$`)
const BARRED_FLAG = flag(`(?:${BARRED})(?:at|on|date|since|flag)?|is(?:${VERBS})|(?:${VERBS})flag`)
const BARRED_UNTIL = flag(`${BARRED}|lock|lockout|ban`, '(?:until|till|end)')
const GOOD_FLAG = flag(GOOD, '(?:flag)?')
const STATUS = flag('status|state')
const BARRED_VALUE = new RegExp(`^(?:${BARRED}|closed|rejected|terminated)$`)
const GOOD_VALUE = new RegExp(`^(?:${GOOD}|approved|verified|confirmed|normal)$`)
const PRESENCE_VALUE = /^(?:online|offline|away|busy|idle)$/
const NUMBERS = ['Int', 'BigInt']

/** One column's say in whether a user may log in. */
interface Rule {
  field: Field
  /** Code that is true for a `user` who may. */
  test: string
  /** Code for a value that lets a new user in. */
  good?: string | undefined
  /** Whether a row that is given no value is barred. */
  startsBarred?: boolean
}

export interface UserState {
  /** `isActive`, for `users`. */
  lines: string[]
  /** Values that `register` must give. */
  values: Map<string, string>
  /** The columns whose default bars a new user, as until an address is confirmed. */
  waitsFor: string[]
}

/** Which users may log in, going by the names of their columns. */
export function userState(user: Block, used: (string | undefined)[], advice: Advice): UserState {
  const fields = readable(user).filter(({ modifier }) => modifier !== '[]')
  const rules = fields.flatMap((field) => flagRule(field, fields) ?? statusRule(field) ?? [])
  const tests = rules.map(({ test }) => test)
  advice.choose(`Barred by: ${rules.map(({ field }) => field.label).join(', ') || 'nothing'}.`)

  // No list of names knows every way to bar a user, so all that could be one is named.
  const read = tests.flatMap((test) => test.match(/(?<=user\.)[^ )]+/g) ?? [])
  const known = [...used, ...read, ...fields.flatMap(foreignKeys)]
  const isAutomatic = (field: Field): boolean => !!attribute(field, 'updatedAt') || defaultOf(field) === 'now'
  const unread = fields.filter(
    (each) => !each.isUnique && !each.related && !isAutomatic(each) && !known.includes(each.name),
  )
  const example = unread.find(({ type }) => type !== 'String') ?? unread[0]
  if (example) {
    const notice = `Logins take no notice of ${unread.map(({ label }) => label).join(', ')}.`
    const line = `isActive: (user) => ${[...tests, `<your test of user.${example.name}>`].join(' && ')}`
    advice.choose(`${notice} If one of them bars a user, fill in this line of \`users\`:`, line)
    advice.comments.push(`${notice} To bar users by one, see ${recipe('disabled-users')}`)
  }
  const related = new Set(fields.flatMap((field) => field.related?.name ?? []))
  if (related.size > 0) advice.choose(`A user is not barred by the related ${[...related].join(', ')}.`)

  const isBuiltIn = rules.every(({ field }) => /^is(?:A|_a)ctive$/.test(field.name) && field.type === 'Boolean')
  if (!isBuiltIn) advice.guess('who may log in, going by names.')
  const oneLine = `isActive: (user) => ${tests.join(' && ')},`
  const code =
    oneLine.length <= 100 ? [oneLine] : ['isActive: (user) =>', ...indent(`${tests.join(' &&\n')},`.split('\n'))]
  const hasDefault = ({ field }: Rule): boolean => defaultOf(field) !== undefined
  const unset = rules.filter((rule) => !hasDefault(rule) && (rule.startsBarred || !rule.field.modifier))
  return {
    lines: isBuiltIn ? [] : code,
    values: new Map(unset.flatMap(({ field, good }) => (good ? [[field.name, good] as const] : []))),
    waitsFor: rules.filter((rule) => hasDefault(rule) && rule.startsBarred).map(({ field }) => field.name),
  }
}

function flagRule(field: Field, fields: Field[]): Rule | undefined {
  const name = plain(field.name)
  const value = `user.${field.name}`
  if (field.type === 'DateTime' && field.modifier) {
    if (BARRED_UNTIL.test(name)) return { field, test: `!(${value} && ${value} > new Date())` }
    return BARRED_FLAG.test(name) ? { field, test: `!${value}` } : undefined
  }
  if (field.type !== 'Boolean' && !NUMBERS.includes(field.type)) return undefined
  const [no, yes] = field.type === 'Boolean' ? ['false', 'true'] : ['0', '1']
  const startsSet = (defaultOf(field) ?? no) !== no
  if (GOOD_FLAG.test(name)) return { field, test: `Boolean(${value})`, good: yes, startsBarred: !startsSet }
  if (!BARRED_FLAG.test(name)) return undefined
  // better-auth leaves `banned` set after a ban has run out.
  const end = name === 'banned' && fields.find((each) => plain(each.name) === 'banexpires' && each.type === 'DateTime')
  const test = end ? `(!${value} || (!!user.${end.name} && user.${end.name} < new Date()))` : `!${value}`
  return { field, test, good: no, startsBarred: startsSet }
}

function statusRule(field: Field): Rule | undefined {
  const isStatus = STATUS.test(plain(field.name))
  if (!isStatus && plain(field.name) !== 'role') return undefined
  const start = defaultOf(field)?.replaceAll('"', '')
  // Of a text column's values, the schema shows only the default.
  const values = field.values ?? (field.type === 'String' && start ? [start] : [])
  const matching = (pattern: RegExp): string[] => values.filter((value) => pattern.test(plain(value)))
  const compare = (operator: string, value: string): string => `user.${field.name} ${operator} '${value}'`

  const good = isStatus && matching(PRESENCE_VALUE).length === 0 ? matching(GOOD_VALUE) : []
  if (good.length > 0) {
    const test = good.map((value) => compare('===', value)).join(' || ')
    const startsBarred = !good.includes(start ?? '')
    return { field, test: good.length > 1 ? `(${test})` : test, good: `'${good[0]}'`, startsBarred }
  }
  const barred = field.type === 'String' ? [] : matching(BARRED_VALUE)
  if (barred.length === 0) return undefined
  const test = barred.map((value) => compare('!==', value)).join(' && ')
  return { field, test, startsBarred: barred.includes(start ?? '') }
}
