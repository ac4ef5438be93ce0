import fs from 'node:fs'
import { root } from './helpers.js'

// The module behind `prisma validate`, called directly: the command takes a second to start.
const text = (pointer, length) => Buffer.from(wasm.memory.buffer, pointer, length).toString()
const compiled = new WebAssembly.Module(fs.readFileSync(`${root}node_modules/prisma/build/prisma_schema_build_bg.wasm`))
const imports = {}
for (const { module, name } of WebAssembly.Module.imports(compiled)) {
  imports[module] ??= {}
  imports[module][name] = (pointer, length) => {
    if (name.includes('init_externref_table')) return wasm.__wbindgen_externrefs.grow(4)
    if (name.includes('_Error_')) return text(pointer, length)
    throw new Error(text(pointer, length))
  }
}
const wasm = new WebAssembly.Instance(compiled, imports).exports
wasm.__wbindgen_start()

/** What Prisma has against the schema made of these files, or '' if it is valid. */
export function prismaErrors(...files) {
  const prismaSchema = files.map((content, index) => [`${index}.prisma`, content])
  const bytes = Buffer.from(JSON.stringify({ prismaSchema, noColor: true }))
  const pointer = wasm.__wbindgen_malloc(bytes.length, 1)
  bytes.copy(Buffer.from(wasm.memory.buffer), pointer)
  const [error, failed] = wasm.validate(pointer, bytes.length)
  return failed ? JSON.parse(wasm.__wbindgen_externrefs.get(error)).message : ''
}
