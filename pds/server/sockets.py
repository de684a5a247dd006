"""The listening sockets."""

import errno
import socket

from pds.errors import OperatorError

_BACKLOG = 1024
# No timeout of ours can interrupt a send to a peer that has stopped reading. The kernel's can.
_UNREAD_SECONDS = 60


def open_listeners(address: str, port: int) -> list[socket.socket]:
    """`localhost` is both loopback addresses, as clients differ in which one they try."""
    listeners: list[socket.socket] = []
    for host in ("127.0.0.1", "::1") if address == "localhost" else (address,):
        try:
            listeners.append(_listen(host, port))
        except (OSError, UnicodeError, TypeError) as error:
            busy = isinstance(error, OSError) and error.errno == errno.EADDRINUSE
            if listeners and not busy:
                continue  # This machine has no IPv6.
            for listener in listeners:
                listener.close()
            if busy:
                raise OperatorError(
                    f"port {port} is already in use; set PDS_PORT to another"
                ) from None
            raise OperatorError(
                f"cannot listen on {host!r}, port {port} (PDS_BIND_ADDRESS, PDS_PORT): {error}"
            ) from None
    return listeners


def _listen(host: str, port: int) -> socket.socket:
    listener = socket.create_server(
        (host, port),
        family=socket.AF_INET6 if ":" in host else socket.AF_INET,
        backlog=_BACKLOG,
        dualstack_ipv6=host == "::",
    )
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNREAD_SECONDS * 1000)
    listener.setblocking(False)
    return listener
