// Takes a DID through its life with the official client. Usage: node plc_client.mjs DIRECTORY_URL
import { Secp256k1Keypair, P256Keypair } from '@atproto/crypto'
import { IdResolver } from '@atproto/identity'
import * as plc from '@did-plc/lib'

const url = process.argv[2]
const client = new plc.Client(url)
// The resolver's own fetch is for public HTTPS hosts only.
const resolver = new IdResolver({ plcUrl: url, fetch, timeout: 30_000 })
const [recovery, rotation, signing] = await Promise.all([
  P256Keypair.create(),
  Secp256k1Keypair.create(),
  Secp256k1Keypair.create(),
])

const did = await client.createDid({
  signingKey: rotation.did(),
  handle: 'first.example.com',
  pds: 'https://first.example.com',
  rotationKeys: [rotation.did()],
  signer: rotation,
})
await client.updateRotationKeys(did, rotation, [recovery.did(), rotation.did()])
await client.updateAtprotoKey(did, rotation, signing.did())
await client.updatePds(did, recovery, 'https://pds.example.com')
const forkPoint = await client.getLastOp(did)
await client.updateHandle(did, rotation, 'stolen.example.com')
await client.sendOperation(did, await plc.updateHandleOp(forkPoint, recovery, 'mine.example.com'))

const status = (request) => request.then(() => 200, (error) => error.status)
const audit = await client.getAuditableLog(did)
const result = {
  did,
  signingKey: signing.did(),
  health: await client.health(),
  resolved: await resolver.did.resolveAtprotoData(did),
  data: await client.getDocumentData(did),
  validated: await plc.validateOperationLog(did, await client.getOperationLog(did)),
  audit,
  exported: await client.export(audit[0].createdAt, 2),
  byStranger: await status(client.updateHandle(did, signing, 'stranger.example.com')),
}
await client.tombstone(did, recovery)
result.afterTombstone = await status(client.getDocument(did))
console.log(JSON.stringify(result))
