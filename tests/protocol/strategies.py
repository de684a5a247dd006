"""Hypothesis strategies and settings shared by the protocol tests."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from pds.protocol.cid import Link, cid_for_cbor, cid_for_raw
from pds.protocol.data import MAX_INTEGER

seeded = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)

links = st.builds(
    lambda make, content: Link(make(content)),
    st.sampled_from([cid_for_cbor, cid_for_raw]),
    st.binary(max_size=2),
)
field_names = st.text(max_size=30).filter(lambda name: not name.startswith(("$", "__proto__")))
scalars = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-MAX_INTEGER, MAX_INTEGER),
    st.text(),
    st.binary(),
    links,
    links.map(lambda link: link.cid),  # Bytes that only look like a link.
)
values = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(field_names, inner, max_size=4),
    max_leaves=10,
)
records = st.dictionaries(field_names, values, max_size=4)


def damage(data, random):
    """The data with a few bytes changed, added or cut out."""
    damaged = bytearray(data)
    for _ in range(random.randint(1, 3)):
        at = random.randrange(len(damaged) + 1)
        damaged[at : at + random.choice([0, 1, 1, 1, 8])] = random.randbytes(random.randint(0, 1))
    return bytes(damaged)
