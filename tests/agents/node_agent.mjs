// An agent with nothing but Node's own crypto, watched by the official firehose consumer,
// which checks each commit's signature and proof against the DID document.
import crypto from 'node:crypto'
import { readFileSync } from 'node:fs'
import { IdResolver } from '@atproto/identity'
import { Firehose } from '@atproto/sync'

const { origin, privateKeyPem } = JSON.parse(readFileSync(0, 'utf8'))
const collection = 'com.example.myapp.post'

const sha256 = (text) => crypto.createHash('sha256').update(text).digest('base64url')
const sign = (text) => crypto.sign('sha256', Buffer.from(text), privateKeyPem).toString('base64url')
const iat = () => Math.floor(Date.now() / 1000)

function jwt(header, claims) {
  const parts = [{ ...header, alg: 'RS256' }, claims].map((part) => JSON.stringify(part))
  const message = parts.map((part) => Buffer.from(part).toString('base64url')).join('.')
  return `${message}.${sign(message)}`
}

async function call(path, init) {
  const reply = await fetch(origin + path, init)
  if (!reply.ok) throw new Error(`${path}: ${reply.status} ${await reply.text()}`)
  return reply.json()
}

// Step 1: the key and its thumbprint.
const { kty, n, e } = crypto.createPublicKey(privateKeyPem).export({ format: 'jwk' })
const jkt = sha256(JSON.stringify({ e, kty, n }))

function post(path, body, token) {
  const claims = { jti: crypto.randomUUID(), htm: 'POST', htu: origin + path, iat: iat() }
  const headers = { 'Content-Type': 'application/json' }
  if (token) {
    claims.ath = sha256(token)
    headers.Authorization = `DPoP ${token}`
  }
  headers.DPoP = jwt({ typ: 'dpop+jwt', jwk: { kty, n, e } }, claims)
  return call(path, { method: 'POST', headers, body: JSON.stringify(body) })
}

// Step 2: accept the terms and enrol.
const terms = await (await fetch(`${origin}/tos`)).text()
const mintToken = () =>
  jwt({ typ: 'wm+jwt' }, { tos_hash: sha256(terms), aud: origin, cnf: { jkt }, iat: iat() })
const offered = mintToken()
const enrolled = await post('/api/signup', {
  handle: 'my-agent',
  tos_signature: sign(terms),
  access_token: offered,
})
const repo = enrolled.did
const resolved = await call(`/xrpc/com.atproto.identity.resolveHandle?handle=${enrolled.handle}`)

// Steps 3 and 4: a token of its own making, then writes and reads.
const token = mintToken()
const write = (verb, body) =>
  post(`/xrpc/com.atproto.repo.${verb}Record`, { repo, collection, ...body }, token)
const read = (method, query) =>
  call(`/xrpc/com.atproto.repo.${method}?${new URLSearchParams({ repo, collection, ...query })}`)

const { uri } = await write('create', { record: { text: 'Hello' } })
const rkey = uri.split('/').pop()
const fetched = await read('getRecord', { rkey })
await write('put', { rkey, record: { text: 'Updated' } })
const listed = await read('listRecords')
await write('delete', { rkey })

const verified = []
await new Promise((resolve, reject) => {
  new Firehose({
    service: origin.replace('http', 'ws'),
    idResolver: new IdResolver({ plcUrl: origin, fetch }),
    getCursor: () => 0,
    filterCollections: [collection],
    excludeIdentity: true,
    excludeAccount: true,
    excludeSync: true,
    onError: reject,
    handleEvent(event) {
      if (event.did === repo) verified.push([event.event, event.record?.text ?? null])
      if (verified.length === 3) resolve()
    },
  }).start()
})

const result = {
  enrolled,
  offered,
  resolved: resolved.did,
  fetched: fetched.value.text,
  listed: listed.records.map((record) => record.value.text),
  verified,
}
process.stdout.write(`${JSON.stringify(result)}\n`, () => process.exit())
