"""A spacecraft and its targets as an SPK file, written by NAIF's own toolkit."""

import tempfile
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.orbits.constants import DAY_S, J2000_JD

_SUN = 10
_WINDOW = 4  # rows to a Hermite polynomial
_COMMENT_WIDTH = 250
_AXES = (
    "States are about the Sun (10), in ECLIPJ2000: the ICRF's axes, turned about x by 84381.448 arcsec.",
    "SPICE's J2000 is the ICRF here, as in the DE kernels. The frame bias of EME2000 is not applied.",
)


class SpkBody(NamedTuple):
    naif_id: int
    name: str
    rows: Array  # the Julian date in TDB, then km and km/s. Two rows share a date where two arcs meet.


def _comment_lines(comments: Sequence[str]) -> list[str]:
    """Escape all but printable ASCII, which is all that the comment area takes, and wrap long lines."""
    escaped = (
        "".join(c if " " <= c <= "~" else c.encode("unicode_escape").decode() for c in comment)
        for comment in comments
    )
    return [line for comment in escaped for line in textwrap.wrap(comment, _COMMENT_WIDTH)]


def _write_segments(handle: int, body: SpkBody) -> None:
    import spiceypy

    switches = np.flatnonzero(np.diff(body.rows[:, 0]) <= 0) + 1
    for number, arc in enumerate(np.split(body.rows, switches), 1):
        if len(arc) > 1:
            seconds = (arc[:, 0] - J2000_JD) * DAY_S
            spiceypy.spkw13(
                handle,
                body.naif_id,
                _SUN,
                "ECLIPJ2000",
                seconds[0],
                seconds[-1],
                f"arc {number}",
                2 * min(_WINDOW, len(arc)) - 1,
                len(arc),
                np.ascontiguousarray(arc[:, 1:]),
                seconds,
            )


def as_spk(bodies: Sequence[SpkBody], comments: Sequence[str]) -> bytes:
    """Write segments of type 13, one for each smooth arc. The comments gain each body's id, and the axes.

    The toolkit is not thread-safe, so call this from one thread.
    """
    import spiceypy

    lines = _comment_lines([*comments, *(f"{body.name}: NAIF id {body.naif_id}" for body in bodies), *_AXES])
    with tempfile.TemporaryDirectory() as folder:  # the toolkit takes only short, plain paths
        path = Path(folder, "flight.bsp")
        handle = spiceypy.spkopn(str(path), "neascreen", sum(len(line) + 1 for line in lines) + 1)
        try:
            spiceypy.dafac(handle, lines)
            for body in bodies:
                _write_segments(handle, body)
        finally:
            spiceypy.spkcls(handle)
        return path.read_bytes()
