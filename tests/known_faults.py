"""A mark for tests that state right behaviour which the controller lacks."""

import pytest


def known_fault(reason, raises=AssertionError):
    """The test must fail, so that whoever mends the fault has to take the mark away."""
    return pytest.mark.xfail(reason=reason, raises=raises, strict=True)
