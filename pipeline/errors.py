"""Failures that need no traceback."""

import difflib
from collections.abc import Collection, Iterable

from neascreen.errors import InputError

_MOST_NAMED = 5


class RunError(RuntimeError):
    """The run cannot go on. Finished work is kept; the command exits with status 1."""


def require_known(names: Iterable[str], known: Collection[str], what: str, lead: str = "choose from") -> None:
    """Raise InputError for an unknown name, with the closest known one, or else all after `lead`."""
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name.lower(), known, n=1)
            hint = f"did you mean '{close[0]}'?" if close else f"{lead} {', '.join(known)}"
            raise InputError(f"there is no {what} '{name}'; {hint}")


def some_of(names: Iterable[str]) -> str:
    """List the first few names for a message, and count the rest."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - _MOST_NAMED:,} more" if len(distinct) > _MOST_NAMED else ""
    return ", ".join(distinct[:_MOST_NAMED]) + more
