from pds.app import App, provider
from pds.dpop.nonces import Nonces
from pds.dpop.single_use import SingleUse
from pds.dpop.verifier import ProofVerifier


@provider
def single_use(app: App) -> SingleUse:
    return SingleUse(app.database, app.clock)


@provider
def proof_verifier(app: App) -> ProofVerifier:
    given = app.env.text("PDS_DPOP_SECRET")
    nonces = Nonces(given.encode(errors="replace") if given else app.keyring.derive("dpop nonces"))
    return ProofVerifier(app.settings.public_url, nonces, single_use(app), app.clock)


def install(app: App) -> None:
    app.reactors.add(single_use(app).sweeper())
