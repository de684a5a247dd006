"""The shipped proxy files, run on loopback with only their ports and certificates changed."""

import os
import shutil
import socket
import ssl
import subprocess
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import pytest

from tests.peer.node import free_port
from tests.support.mock_http import certificate_authority
from tests.support.waiting import wait_until

DEPLOY = Path(__file__).parents[2] / "scripts" / "deploy"
HOST = "pds.example.com"


@dataclass
class Proxy:
    port: int
    tls: ssl.SSLContext

    async def resolve(self, host, port):
        if not f".{host}".endswith(f".{HOST}"):
            raise OSError("not a name of this proxy")
        return [("127.0.0.1", self.port)]

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.port), timeout=30)

    def client(self):
        return httpx.Client(base_url=f"https://{HOST}", transport=_Loopback(self), timeout=60)


class _Loopback(httpx.HTTPTransport):
    def __init__(self, proxy):
        super().__init__(verify=proxy.tls)
        self._port = proxy.port

    def handle_request(self, request):
        request.extensions["sni_hostname"] = request.url.host
        request.url = request.url.copy_with(host="127.0.0.1", port=self._port)
        return super().handle_request(request)


@contextmanager
def nginx(folder, upstream_port):
    port, certificate = free_port(), certificate_authority().issue_cert(HOST, f"*.{HOST}")
    certificate.cert_chain_pems[0].write_to_path(folder / "fullchain.pem")
    certificate.private_key_pem.write_to_path(folder / "privkey.pem")
    site = _adapted(
        "nginx.conf",
        {
            "127.0.0.1:3000": f"127.0.0.1:{upstream_port}",
            "listen 80;": f"listen 127.0.0.1:{free_port()};",
            "listen 443 ": f"listen 127.0.0.1:{port} ",
            "listen [::]:": "# listen [::]:",
            f"/etc/letsencrypt/live/{HOST}": str(folder),
        },
    )
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    scratch = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}}\n"
        f"http {{ access_log off; {scratch}\n{site}}}"
    )
    with _running(folder, port, "nginx", "-e", "stderr", "-c", folder / "nginx.conf"):
        yield Proxy(port, _trusting(certificate_authority().cert_pem.bytes().decode()))


@contextmanager
def caddy(folder, upstream_port):
    port = free_port()
    # With an authority of its own, Caddy asks no public one for certificates.
    local = f"""admin off
        local_certs
        skip_install_trust
        default_bind 127.0.0.1
        http_port {free_port()}
        https_port {port}
        on_demand_tls {{"""
    (folder / "Caddyfile").write_text(_adapted("Caddyfile", {"on_demand_tls {": local}))
    env = {"HOME": str(folder), "PDS_UPSTREAM": f"127.0.0.1:{upstream_port}"}
    with _running(folder, port, "caddy", "run", "--config", folder / "Caddyfile", env=env):
        root = wait_until(lambda: next(folder.rglob("root.crt"), None))
        yield Proxy(port, _trusting(root.read_text()))


def _adapted(name, changes):
    text = (DEPLOY / name).read_text()
    for old, new in changes.items():
        assert old in text, f"{name} no longer says {old}"
        text = text.replace(old, new)
    return text


def _trusting(authority):
    return ssl.create_default_context(cadata=authority)


@contextmanager
def _running(folder, port, name, *arguments, env=None):
    program = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    if program is None:
        pytest.skip(f"{name} is not installed")
    log = folder / "output.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            [program, *arguments], cwd=folder, env=env or {}, stdout=output, stderr=output
        )

    def listening():
        assert process.poll() is None, log.read_text()
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    try:
        wait_until(listening)
        yield
    finally:
        process.kill()
        process.wait()
