"""Checks the proof that comes with a request to this server."""

from collections.abc import Collection

from pds.clock import Clock
from pds.dpop.jws import ALGORITHMS
from pds.dpop.nonces import Nonces
from pds.dpop.proof import InvalidProof, Proof, check_proof
from pds.dpop.single_use import SingleUse


class ProofVerifier:
    def __init__(self, origin: str, nonces: Nonces, single_use: SingleUse, clock: Clock) -> None:
        self._origin = origin
        self._nonces = nonces
        self._single_use = single_use
        self._clock = clock

    def nonce(self) -> str:
        return self._nonces.current(self._clock.now())

    def check(
        self,
        header: str | None,
        method: str,
        path: str,
        *,
        access_token: str | None = None,
        needs_nonce: bool = True,
        algorithms: Collection[str] = ALGORITHMS,
    ) -> Proof:
        """The proof must still be spent: do that last, so that strangers fill no table."""
        return check_proof(
            header,
            method=method,
            url=self._origin + path,
            now=self._clock.now(),
            access_token=access_token,
            nonces=self._nonces if needs_nonce else None,
            algorithms=algorithms,
        )

    async def spend(self, proof: Proof) -> None:
        name = ("proof", proof.key.thumbprint, proof.jti)
        if not await self._single_use.spend(*name, until=proof.stale_at):
            raise InvalidProof('Invalid DPoP proof: its "jti" has been used before')


def challenge(error: str, description: str) -> str:
    """The WWW-Authenticate header of a refusal (RFC 9449 section 7.1)."""
    quotable = "".join(c for c in description[:200] if " " <= c <= "~" and c not in '"\\')
    return f'DPoP error="{error}", error_description="{quotable}"'
