"""Stops a process from reaching any host but loopback."""

import ipaddress
import os
import socket
import sys


class LeftLoopback(BaseException):
    """Not an Exception, because IBM's client swallows those."""


def check(host):
    host = host.decode() if isinstance(host, bytes) else host
    if host in (None, "", "localhost"):
        return
    try:
        if ipaddress.ip_address(host).is_loopback:
            return
    except ValueError:
        pass
    raise LeftLoopback(f"A test tried to reach {host!r}.")


def _audit(event, arguments):
    if event in ("socket.getaddrinfo", "socket.gethostbyname"):
        check(arguments[0])
    elif event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        check(arguments[1][0])


def install():
    for name in list(os.environ):
        if name.lower().endswith("_proxy"):
            del os.environ[name]
    sys.addaudithook(_audit)
    connect = socket.socket.connect

    def guarded(self, address):  # connect looks a name up before it raises its audit event
        if isinstance(address, tuple):
            check(address[0])
        return connect(self, address)

    socket.socket.connect = guarded
