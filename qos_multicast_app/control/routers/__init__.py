"""Towards a multicast router, the whole network is one host (RFC 4541 and RFC 4605)."""

from .routers import Routers

__all__ = ["Routers"]
