import pytest

from pds.agents.settings import AgentSettings
from pds.config.env import Env
from pds.errors import OperatorError

TEXT = "Be kind.\nPas de pourriel, s’il vous plaît.\n"


def terms_from(path):
    env = Env({"PDS_AGENT_TERMS_FILE": str(path)})
    return AgentSettings.from_env(env, on_localhost=True).terms


@pytest.mark.parametrize(
    "saved",
    [TEXT.encode(), TEXT.encode("utf-8-sig"), TEXT.replace("\n", "\r\n").encode("utf-16")],
    ids=["plain", "byte-order mark", "UTF-16 with CRLF"],
)
def test_terms_are_the_same_however_an_editor_saved_them(tmp_path, saved):
    (path := tmp_path / "terms").write_bytes(saved)
    assert terms_from(path).content == TEXT.encode()


def test_terms_follow_their_file_and_outlast_a_bad_edit(tmp_path):
    (path := tmp_path / "terms").write_text("One.")
    settings = AgentSettings.from_env(Env({"PDS_AGENT_TERMS_FILE": str(path)}), on_localhost=True)
    path.write_text("Another.")
    assert settings.terms.content == b"Another."
    for spoil in (lambda: path.write_text(""), path.unlink):
        spoil()
        assert settings.terms.content == b"Another."


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (None, "No such file"),
        (b" \n", "empty"),
        (TEXT.encode("cp1252"), "UTF-8"),
        ("Be kind.".encode("utf-16-le"), "UTF-8"),
        (b"x" * 1_000_001, "over 1000000 bytes"),
    ],
    ids=["missing", "blank", "code page", "UTF-16 without a mark", "huge"],
)
def test_unusable_terms_stop_the_start_with_the_cause(tmp_path, saved, cause):
    path = tmp_path / "terms"
    if saved is not None:
        path.write_bytes(saved)
    with pytest.raises(OperatorError, match=f"PDS_AGENT_TERMS_FILE.*{cause}"):
        terms_from(path)
