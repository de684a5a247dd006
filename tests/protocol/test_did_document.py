import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from libipld import encode_multibase

from pds.protocol.did_document import parse_did_document
from pds.protocol.errors import ProtocolError
from pds.protocol.keys import PrivateKey

DID = "did:web:alice.example.com"
MULTIKEY = PrivateKey.generate().public_key.multikey


def document(**fields):
    return parse_did_document(DID, {"id": DID, **fields})


def with_key(text, key_type="Multikey", key_id="#atproto"):
    method = {"id": key_id, "type": key_type, "publicKeyMultibase": text}
    return document(verificationMethod=[method])


@pytest.mark.parametrize("key_id", ["#atproto", f"{DID}#atproto"])
def test_a_multikey_is_read_under_either_form_of_id(key_id):
    assert with_key(MULTIKEY, key_id=key_id).signing_key.multikey == MULTIKEY


@pytest.mark.parametrize("secret", [1, 2, 3, 6])  # Points with odd and with even y.
@pytest.mark.parametrize(
    ("curve", "group", "key_type"),
    [
        ("k256", ec.SECP256K1(), "EcdsaSecp256k1VerificationKey2019"),
        ("p256", ec.SECP256R1(), "EcdsaSecp256r1VerificationKey2019"),
    ],
)
def test_the_older_uncompressed_key_format_is_read(curve, group, key_type, secret):
    public = ec.derive_private_key(secret, group).public_key()
    point = public.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
    found = with_key(encode_multibase("z", point), key_type).signing_key
    assert found.did_key == PrivateKey.from_bytes(secret.to_bytes(32), curve).public_key.did_key


def test_a_key_filed_under_another_did_is_not_the_signing_key():
    assert with_key(MULTIKEY, key_id="did:web:other.example.com#atproto").signing_key is None


@pytest.mark.parametrize("key_type", ["Multikey", "EcdsaSecp256k1VerificationKey2019", ["list"]])
@pytest.mark.parametrize("text", ["", "z", "z0", "zé", "z" + "2" * 10_000, 7, None])
def test_a_malformed_key_reads_as_absent(key_type, text):
    assert with_key(text, key_type).signing_key is None


def test_the_handle_is_the_first_valid_one_in_lower_case():
    aliases = [
        7,
        "https://alice.example.com",
        "at://not a handle",
        "at://Alice.test",
        "at://b.test",
    ]
    assert document(alsoKnownAs=aliases).handle == "alice.test"


@pytest.mark.parametrize(
    ("service_type", "endpoint", "expected"),
    [
        ("AtprotoPersonalDataServer", "https://pds.test/", "https://pds.test"),
        ("Other", "https://pds.test", None),
        ("AtprotoPersonalDataServer", "ftp://pds.test", None),
        ("AtprotoPersonalDataServer", "https://[", None),
        ("AtprotoPersonalDataServer", {"uri": "https://pds.test"}, None),
    ],
)
def test_the_pds_is_a_web_address_of_the_right_type(service_type, endpoint, expected):
    service = {"id": "#atproto_pds", "type": service_type, "serviceEndpoint": endpoint}
    assert document(service=[service]).pds_endpoint == expected


def test_fields_of_the_wrong_type_read_as_absent():
    odd = document(alsoKnownAs="at://alice.test", verificationMethod={}, service=[None, {"id": []}])
    assert (odd.handle, odd.signing_key, odd.pds_endpoint) == (None, None, None)


@pytest.mark.parametrize("value", [None, [], {}, {"id": "did:web:other.example.com"}])
def test_the_document_of_another_did_is_refused(value):
    with pytest.raises(ProtocolError):
        parse_did_document(DID, value)
