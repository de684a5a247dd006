"""The official packages and the reference servers, as fixtures. See tests/peer/node.py."""

from contextlib import ExitStack

import pytest

from tests.peer.install import Unavailable, install_reference
from tests.peer.node import Peer


@pytest.fixture(scope="session")
def peer():
    try:
        return Peer()
    except Unavailable as reason:
        pytest.skip(str(reason))


@pytest.fixture(scope="session")
def reference_plc(peer):
    with peer.plc() as directory:
        yield directory


@pytest.fixture(scope="session")
def start_reference_pds(peer, reference_plc, tmp_path_factory):
    """Start a reference PDS of one's own. Stop it with `.stop()` when done."""
    try:
        install_reference()
    except Unavailable as reason:
        pytest.skip(str(reason))
    with ExitStack() as started:

        def start(*, data_directory=None, plc_url=None, port=None, env=None):
            folder = data_directory or tmp_path_factory.mktemp("reference")
            pds = peer.pds(plc_url or reference_plc.url, folder, port=port, env=env)
            return started.enter_context(pds)

        yield start


@pytest.fixture(scope="session")
def reference_pds(start_reference_pds):
    """Shared: sign-up is open, handles end in `.test`, the admin password is `admin-pass`."""
    return start_reference_pds()
