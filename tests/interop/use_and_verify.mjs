// Uses a server through @atproto/api, then checks what it publishes with the official verifiers.
import assert from 'node:assert/strict'
import { AtpAgent } from '@atproto/api'
import { IdResolver } from '@atproto/identity'
import { MST, MemoryBlockstore, def, readCarWithRoot } from '@atproto/repo'
import { verifyCommitSig, verifyRecords, verifyRepoCar } from '@atproto/repo'
import { Firehose } from '@atproto/sync'
import { Subscription } from '@atproto/xrpc-server'

const [service, plcUrl] = process.argv.slice(2)
const idResolver = new IdResolver({ plcUrl, fetch, timeout: 30_000 })
const socketUrl = service.replace('http', 'ws')
const collection = 'com.example.note'

async function use() {
  const account = { handle: 'typescript.test', email: 'official@example.com', password: 'a password' }
  await new AtpAgent({ service }).createAccount(account)
  const agent = new AtpAgent({ service })
  await agent.login({ identifier: account.handle, password: account.password })
  await agent.sessionManager.refreshSession()
  const repo = agent.assertDid

  const post = await agent.post({ text: 'Hello \0 🦋' })
  const rkey = post.uri.split('/').at(-1)
  assert.equal((await agent.getPost({ repo, rkey })).value.text, 'Hello \0 🦋')
  await agent.upsertProfile(() => ({ displayName: 'First' }))
  await agent.upsertProfile((profile) => ({ displayName: `${profile.displayName}, edited` }))
  await agent.deleteLike((await agent.like(post.uri, post.cid)).uri)

  const batch = (action, step) => agent.com.atproto.repo.applyWrites({
    repo,
    writes: Array.from({ length: 120 / step }, (_, n) => ({
      $type: `com.atproto.repo.applyWrites#${action}`,
      collection,
      rkey: `k${n * step}`,
      value: { action, n },
    })),
  })
  await batch('create', 1)
  await batch('update', 2)
  await batch('delete', 3)
  const listed = await agent.com.atproto.repo.listRecords({ repo, collection, limit: 100 })
  assert.equal(listed.data.records.length, 80)
  return agent
}

// Gives each frame to the official consumer, and returns the records that it ends up with.
async function consume(lastRev) {
  const records = {}
  const { promise, resolve, reject } = Promise.withResolvers()
  let timer
  new Firehose({
    service: socketUrl,
    idResolver,
    unauthenticatedHandles: true, // Checking a handle would ask DNS.
    getCursor: () => 0,
    onError: reject,
    handleEvent({ event, collection, rkey, cid, rev }) {
      if (event === 'delete') delete records[`${collection}/${rkey}`]
      if (event === 'create' || event === 'update') records[`${collection}/${rkey}`] = `${cid}`
      if (rev === lastRev) timer ??= setTimeout(resolve) // After the commit's other operations.
    },
  }).start()
  await promise
  return records
}

// Checks each commit's signature and undoes it from its own blocks, as a strict relay does.
async function undoEach(key, lastRev) {
  const kinds = []
  let previous
  for await (const frame of new Subscription({
    service: socketUrl,
    method: 'com.atproto.sync.subscribeRepos',
    getParams: () => ({ cursor: 0 }),
    validate: (value) => value,
  })) {
    kinds.push(frame.$type.split('#')[1])
    if (!frame.blocks) continue
    const { root, blocks } = await readCarWithRoot(frame.blocks)
    const store = new MemoryBlockstore(blocks)
    const commit = await store.readObj(root, def.commit)
    assert.ok(await verifyCommitSig(commit, key))
    let tree = MST.load(store, commit.data)
    for (const { action, path, prev } of frame.ops ?? []) {
      if (action === 'create') tree = await tree.delete(path)
      if (action === 'update') tree = await tree.update(path, prev)
      if (action === 'delete') tree = await tree.add(path, prev)
    }
    if (previous) assert.equal(`${await tree.getPointer()}`, `${previous.data}`)
    if (frame.since) assert.deepEqual([frame.since, `${frame.prevData}`], [previous.rev, `${previous.data}`])
    previous = commit
    if (commit.rev === lastRev) return kinds
  }
}

const agent = await use()
const did = agent.assertDid
const key = await idResolver.did.resolveAtprotoKey(did)
const { sync } = agent.com.atproto
const { creates, commit } = await verifyRepoCar((await sync.getRepo({ did })).data, did, key)
const exported = Object.fromEntries(creates.map((r) => [`${r.collection}/${r.rkey}`, `${r.cid}`]))
const proof = await sync.getRecord({ did, collection, rkey: 'k2' })
const [proven] = await verifyRecords(proof.data, did, key)

const result = {
  did,
  exported,
  proven: proven.record,
  consumed: await consume(commit.rev),
  kinds: await undoEach(key, commit.rev),
}
process.stdout.write(`${JSON.stringify(result)}\n`, () => process.exit())
