// An app built on @atproto/oauth-client-node. Each line of input is a command; each gets one reply.
import { createInterface } from 'node:readline'
import { Agent } from '@atproto/api'
import {
  JoseKey,
  NodeOAuthClient,
  buildAtprotoLoopbackClientMetadata,
  requestLocalLock,
} from '@atproto/oauth-client-node'

let client, session, sessions

function memoryStore() {
  const map = new Map()
  return {
    get: async (key) => map.get(key),
    set: async (key, value) => void map.set(key, value),
    del: async (key) => void map.delete(key),
  }
}

const commands = {
  // With `metadata` the app is confidential; otherwise it is a development client.
  // Requests for `server` are sent to `gateway`, which stands in for DNS.
  async configure({ server, gateway = server, loopback, metadata }) {
    sessions = memoryStore()
    client = new NodeOAuthClient({
      clientMetadata: metadata ?? buildAtprotoLoopbackClientMetadata(loopback),
      keyset: metadata && [await JoseKey.generate(['ES256'], 'first')],
      allowHttp: server.startsWith('http:'),
      async fetch(input, init) {
        const request = new Request(input, init)
        if (new URL(request.url).origin !== server) throw new Error(`refused ${request.url}`)
        const { method, headers } = request
        const body = method === 'POST' ? await request.arrayBuffer() : undefined
        return fetch(request.url.replace(server, gateway), { method, headers, body })
      },
      plcDirectoryUrl: server,
      handleResolver: server,
      requestLock: requestLocalLock,
      stateStore: memoryStore(),
      sessionStore: sessions,
    })
    return client.clientMetadata
  },

  async authorize({ who, ...options }) {
    return String(await client.authorize(who, options))
  },

  async callback({ query }) {
    const result = await client.callback(new URLSearchParams(query))
    session = result.session
    return { did: session.did, state: result.state, scope: (await session.getTokenInfo()).scope }
  },

  async write({ collection, record }) {
    const { repo } = new Agent(session).com.atproto
    return (await repo.createRecord({ repo: session.did, collection, record })).data
  },

  async whoami() {
    return (await new Agent(session).com.atproto.server.getSession()).data
  },

  async refresh() {
    const before = (await sessions.get(session.did)).tokenSet
    await session.getTokenInfo(true)
    const after = (await sessions.get(session.did)).tokenSet
    return ['access_token', 'refresh_token'].filter((name) => before[name] !== after[name])
  },

  // Puts the revoked tokens back, so that it is the server that refuses the next command.
  async revokeButKeepTokens() {
    const kept = await sessions.get(session.did)
    await session.signOut()
    await sessions.set(session.did, kept)
    return true
  },
}

for await (const line of createInterface({ input: process.stdin })) {
  const { command, ...input } = JSON.parse(line)
  const reply = await commands[command](input).then(
    (result) => ({ result }),
    (error) => ({ error: `${error.message} ${error.cause?.message ?? ''}`.trim() }),
  )
  console.log(JSON.stringify(reply))
}
