"""Putting a full backup and its increments in order."""

from collections.abc import Sequence

from pds.backup.reader import Archive
from pds.errors import OperatorError


def order_chain(archives: Sequence[Archive]) -> list[Archive]:
    """The full backup, then each increment after the backup that it continues."""
    unused = sorted(archives, key=_age)
    chain = [unused.pop()]
    while (after := chain[0].manifest.after) is not None:
        bases = [archive for archive in unused if archive.manifest.head == after]
        if not bases:
            raise OperatorError(
                f"{chain[0].path} is incremental and continues a backup that ended at position "
                f"{after.position}; name the full backup and every increment since"
            )
        unused.remove(bases[-1])
        chain.insert(0, bases[-1])
    if unused:
        raise OperatorError(
            f"{unused[0].path} is not part of the chain that ends in {chain[-1].path}; leave it out"
        )
    return chain


def _age(archive: Archive) -> tuple[int, bool, float]:
    # An increment of an idle server ends where its base does.
    manifest = archive.manifest
    return manifest.head.position, manifest.after == manifest.head, manifest.created_at.timestamp()
