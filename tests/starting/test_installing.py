"""The built package works outside the checkout. Building it has pip fetch hatchling."""

import ast
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from tests.support.client import Client, User
from tests.support.processes import CHECKOUT, ServeProcess

PACKAGES = ("pds", "projections", "eventstore", "schema")

in_a_clone = pytest.mark.skipif(not (CHECKOUT / ".git").exists(), reason="needs a git checkout")


def pip(*arguments):
    result = subprocess.run(
        [sys.executable, "-m", "pip", *arguments], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


def source_files():
    files = (path for package in PACKAGES for path in (CHECKOUT / package).rglob("*"))
    return [path for path in files if path.is_file() and "__pycache__" not in path.parts]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", "--no-deps", "--wheel-dir", folder, CHECKOUT)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_source_file_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held == {path.relative_to(CHECKOUT).as_posix() for path in source_files()}


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=in_a_clone)])
def test_an_installed_copy_serves(source, wheel, tmp_path):
    environment = tmp_path / "environment"
    venv.create(environment, symlinks=True)
    what = wheel if source == "wheel" else f"git+{CHECKOUT.as_uri()}"
    pip("--python", environment / "bin/python", "install", "--no-deps", "--no-compile", what)
    # Our own copies of the dependencies stand in for a download; the next test checks the list.
    [site_packages] = environment.glob("lib/*/site-packages")
    (site_packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    program = [environment / "bin/pds"]
    workers = {"PDS_WORKERS": "2" if source == "wheel" else "1"}
    with ServeProcess(tmp_path / "elsewhere", workers, program=program) as server:
        client = Client(server.url)
        account = {"handle": "wheel.test", "email": "wheel@example.com", "password": "a password"}
        user = User(client, client.call("com.atproto.server.createAccount", **account))
        post = {"text": "installed", "createdAt": "2026-01-01T00:00:00Z"}
        assert user.create(post, "app.bsky.feed.post")["validationStatus"] == "valid"
        assert client.http.get("/").status_code == 200
    if source == "wheel":  # Listing the commands imports every one of them.
        assert "serve" in server.command("--help").stdout


def test_the_dependencies_are_what_the_source_imports_and_are_pinned():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    declared = set(map(distribution_name, project["dependencies"]))
    imported = {name for path in source_files() if path.suffix == ".py" for name in imports(path)}
    providers = packages_distributions()
    needed = {
        distribution_name(providers[name][0])
        for name in imported - sys.stdlib_module_names - set(PACKAGES)
    }
    assert needed - declared == set()
    pinned = (CHECKOUT / "requirements.txt").read_text().splitlines()
    assert declared - set(map(distribution_name, pinned)) == set()


def distribution_name(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imports(path: Path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]
