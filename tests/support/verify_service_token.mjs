// Checks service tokens as an AppView does, one request and one answer a line.
import { createInterface } from 'node:readline'
import { IdResolver } from '@atproto/identity'
import { verifyJwt } from '@atproto/xrpc-server'

for await (const line of createInterface({ input: process.stdin })) {
  const { token, audience, method, directory } = JSON.parse(line)
  const { did } = new IdResolver({ plcUrl: directory, timeout: 30_000, fetch })
  const answer = await verifyJwt(token, audience, method, (issuer) => did.resolveAtprotoKey(issuer))
    .catch((error) => ({ error: String(error) }))
  console.log(JSON.stringify(answer))
}
