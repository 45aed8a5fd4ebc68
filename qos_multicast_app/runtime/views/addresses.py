"""Addresses as people expect to see them listed."""

import socket


def in_numeric_order(address: str) -> bytes:
    """A key for sorting: 10.0.0.9 before 10.0.0.10, IPv4 before IPv6, and MAC addresses last."""
    try:
        if ":" in address:
            return b"6" + socket.inet_pton(socket.AF_INET6, address)
        return b"4" + socket.inet_aton(address)
    except OSError:
        return b"m" + address.encode()
