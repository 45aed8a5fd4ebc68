"""Carries streams to and from other domains, by what each publishes in the directory.

A domain *offers* the streams that enter it. One that has a viewer for an offered stream opens it at
a border port, and plans it like any other. What that plan takes in is its *want*, which makes it a
receiver at the neighbour's end of the cable. The neighbour answers with a *grant*, and if it does
not have the stream either, it wants it in turn. A stream enters a domain at one port only, so none
can loop or double, however far the domains' views differ.

Each record says how things stand, and outlives its controller. So a domain that is lost goes on
getting and giving what it did.
"""

from .domains import Domains

__all__ = ["Domains"]
