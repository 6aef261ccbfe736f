"""How a download reports its progress."""

from collections.abc import Callable

# Told what is being fetched, how much of it is done, and the total if that is known.
Progress = Callable[[str, int, int | None], None]
