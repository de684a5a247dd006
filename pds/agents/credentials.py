"""An agent's credentials: a proof of its key, and a token by which that key accepts the terms."""

from collections.abc import Iterator
from contextlib import contextmanager

from pds.agents import welcome_mat
from pds.agents.settings import AgentSettings
from pds.agents.terms import Terms
from pds.clock import Clock
from pds.dpop.jws import VerifyingKey
from pds.dpop.proof import InvalidProof, Proof
from pds.dpop.verifier import ProofVerifier
from pds.errors import Unauthenticated
from pds.protocol.errors import ProtocolError


class Credentials:
    """Error names are those of rookery, the host that agents have been written against."""

    def __init__(
        self, proofs: ProofVerifier, settings: AgentSettings, origin: str, clock: Clock
    ) -> None:
        self._settings = settings
        self._proofs = proofs
        self._origin = origin
        self._clock = clock

    def check_proof(
        self, header: str | None, method: str, path: str, access_token: str | None = None
    ) -> Proof:
        if not header:
            raise Unauthenticated("AuthRequired", "A DPoP header with a proof is required")
        with as_failed_authentication():
            proof = self._proofs.check(
                header,
                method,
                path,
                access_token=access_token,
                needs_nonce=False,
                algorithms=[welcome_mat.ALGORITHM],
            )
            welcome_mat.check_key(proof.key)
        return proof

    def check_token(self, access_token: str, key: VerifyingKey) -> Terms:
        """Returns the terms that it accepts. Raises ProtocolError if it is not sound."""
        terms, now = self._settings.terms, self._clock.now()
        accepted = welcome_mat.accepted_terms(access_token, key, origin=self._origin, now=now)
        if accepted != terms.hash:
            message = f"tos_hash is not that of the current terms at {self._origin}/tos"
            raise Unauthenticated("tos_changed", message)
        return terms

    async def spend(self, proof: Proof) -> None:
        with as_failed_authentication():
            await self._proofs.spend(proof)


@contextmanager
def as_failed_authentication() -> Iterator[None]:
    try:
        yield
    except (InvalidProof, ProtocolError) as error:
        raise Unauthenticated("AuthFailed", str(error)) from None
