"""The one rule by which ports share a table of limited size."""


def is_within_quota(own: int, *, total: int, limit: int) -> bool:
    """Whether a port with `own` of a table's `total` entries may add one.

    It may while it has fewer than are still free. So one port gets at most half of the table, and
    a port that has nothing yet finds room even beside many greedy ones.
    """
    return own < limit - total
