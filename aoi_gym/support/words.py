"""Wording that messages and reports share."""

from collections.abc import Sequence


def listed(names: Sequence[str]) -> str:
    """Such as "a", or "a, b and c"."""
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
