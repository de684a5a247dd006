// Undoes each case's operations with the official tree, given only the blocks in its CAR.
import { json } from 'node:stream/consumers'
import { parseCid } from '@atproto/lex-data'
import { MST, MemoryBlockstore, readCarWithRoot } from '@atproto/repo'

const roots = []
for (const { car, ops } of await json(process.stdin)) {
  const { root, blocks } = await readCarWithRoot(Buffer.from(car, 'hex'))
  let tree = MST.load(new MemoryBlockstore(blocks), root)
  for (const { path, cid, prev } of ops) {
    if (!prev) tree = await tree.delete(path)
    else if (!cid) tree = await tree.add(path, parseCid(prev))
    else tree = await tree.update(path, parseCid(prev))
  }
  roots.push((await tree.getPointer()).toString())
}
console.log(JSON.stringify(roots))
