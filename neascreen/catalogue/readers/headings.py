"""Which column of a table holds which field, from the headings that JPL, the MPC and people use."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from neascreen.catalogue.rows import LABELS
from neascreen.catalogue.values import numbers
from neascreen.errors import InputError
from neascreen.orbits.constants import AU_KM

USUAL_HEADINGS = "headings such as designation, epoch, a, e, i, om, w, ma"

# Headings in small letters, without blanks, punctuation or units. Earlier ones are preferred.
_HEADINGS = {
    "designation": "designation principaldesig provisionaldesignation primarydesignation pdes desig des desn",
    "full_name": "fullname objectfullname readabledesignation object objectname asteroid target body",
    "name": "name iauname asteroidname targetname",
    "number": "number num asteroidnumber",
    "spkid": "spkid objectid id",
    "epoch_jd_tdb": "epochjd epochjed",
    "epoch": "epoch epochosculation epochofosculation epochcal epochdate epochpacked jd",
    "epoch_mjd": "epochmjd mjd",
    "a_au": "a sma semimajoraxis semimajor",
    "q_au": "q qr periheliondistance periheliondist",
    "e": "e ec ecc eccentricity",
    "i_deg": "i in inc incl inclination",
    "node_deg": "node om raan lan ascendingnode ascnode longnode longascnode longitudeascendingnode "
    "longitudeofascendingnode longitudeoftheascendingnode ascendingnodelongitude",
    "peri_deg": "peri w argp aop argperi argperic argperihelion argofperihelion argumentofperihelion "
    "argumentperihelion argumentofperiapsis perihelionargument",
    "mean_anomaly_deg": "meananomaly ma m m0 meananom",
    "tp_jd_tdb": "tpjd",
    "tp": "tp tpcal periheliontime timeofperihelion timeofperihelionpassage",
    "tp_mjd": "tpmjd",
    "h_mag": "h absolutemagnitude absolutemagnitudeh absmag magnitudeh",
    "condition_code": "conditioncode u occ orbitconditioncode uncertainty orbituncertainty",
    "arc_days": "arc dataarc arclength",
    "observations": "observations nobsused numobs nobs",
    "diameter_km": "diameter diam",
}
_FIELD_OF = {
    word: (field, rank) for field, words in _HEADINGS.items() for rank, word in enumerate(words.split())
}
_UNITS = {  # by the ending of the field's name: what a heading's unit must be multiplied by
    "au": {"au": 1.0, "km": 1 / AU_KM, "m": 1e-3 / AU_KM},
    "deg": {
        **dict.fromkeys(("deg", "degree", "degrees"), 1.0),
        **dict.fromkeys(("rad", "radians"), 180 / math.pi),
    },
    "km": {"km": 1.0, "m": 1e-3},
    "days": {**dict.fromkeys(("d", "day", "days"), 1.0), **dict.fromkeys(("yr", "years"), 365.25)},
    "mag": {"mag": 1.0},
}
_UNIT_WORDS = {unit for units in _UNITS.values() for unit in units} | {"tdb", "tt"}
_OMEGAS = ("omega", "\u03c9")  # the node as a capital, and the argument of perihelion as a small letter
_NEEDS = {
    "a designation or a name": (*LABELS, "number", "spkid"),
    "epoch": ("epoch_jd_tdb", "epoch", "epoch_mjd", "tp_jd_tdb", "tp", "tp_mjd"),
    "a (or q)": ("a_au", "q_au"),
    "e": ("e",),
    "i": ("i_deg",),
    "om (the node)": ("node_deg",),
    "w (the argument of perihelion)": ("peri_deg",),
    "ma (the mean anomaly; or tp)": ("mean_anomaly_deg", "tp_jd_tdb", "tp", "tp_mjd"),
}


@dataclass(frozen=True)
class Column:
    place: int
    heading: str
    factor: float = 1.0


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", heading.lower().replace("\u00b0", " deg"))


def is_unit(cell: str) -> bool:
    return "".join(_words(cell)) in (*_UNIT_WORDS, "jd", "mjd")


def _split(heading: str) -> tuple[str, str | None]:
    """A heading's word and its unit: "Semi-major axis, a (AU)" gives semimajoraxis and au."""
    words = _words(heading)
    unit = words.pop() if len(words) > 1 and words[-1] in _UNIT_WORDS else None
    spelt_out = "".join(words[:-1])
    if spelt_out in _FIELD_OF and _FIELD_OF[spelt_out][0] == _FIELD_OF.get(words[-1], ("",))[0]:
        return spelt_out, unit
    return "".join(words), unit


def _candidates(headings: Sequence[str]) -> dict[str, list[tuple[int, Column]]]:
    """For each field, the columns that could hold it, with their ranks."""
    found: dict[str, list[tuple[int, Column]]] = {}
    omegas = []
    small_letters = any(
        _split(heading)[0] in ("e", "ecc") and heading.strip()[0] == "e" for heading in headings
    )
    for place, heading in enumerate(headings):
        word, unit = _split(heading)
        field, rank = _FIELD_OF.get(word, ("", 0))
        if word == "q" and "Q" in heading and small_letters:
            continue  # the aphelion distance
        factor = _UNITS.get(field.rpartition("_")[2], {}).get(unit or "")
        if word in _OMEGAS:
            omegas.append(Column(place, heading, _UNITS["deg"].get(unit or "", 1.0)))
        elif field and (factor or unit in (None, "tdb", "tt")):
            found.setdefault(field, []).append((rank, Column(place, heading, factor or 1.0)))
    free = [field for field in ("node_deg", "peri_deg") if field not in found]
    for column in omegas if free else ():
        by_case = "peri_deg" if column.heading.strip()[0].islower() else "node_deg"
        found.setdefault(free[0] if len(free) == len(omegas) == 1 else by_case, []).append((0, column))
    return found


def count_known(headings: Sequence[str]) -> int:
    return len(_candidates(headings))


def match_headings(headings: Sequence[str], what: str) -> dict[str, Column]:
    """The column of each field that the table has. Refuses a table that cannot give an orbit."""
    columns = {}
    for field, candidates in _candidates(headings).items():
        (rank, best), *others = sorted(candidates, key=lambda candidate: candidate[0])
        rivals = [other for other_rank, other in others if other_rank == rank and other.factor == best.factor]
        if rivals:
            raise InputError(
                f"{what}: the columns '{best.heading}' and '{rivals[0].heading}' could both be {field}; "
                "rename or remove one"
            )
        columns[field] = best
    if lacking := [need for need, fields in _NEEDS.items() if columns.keys().isdisjoint(fields)]:
        raise InputError(
            f"{what} has no column for {', '.join(lacking)}. Its columns are {', '.join(headings)[:400]}"
        )
    return columns


def in_standard_units(fields: pl.DataFrame, columns: dict[str, Column]) -> pl.DataFrame:
    """Convert the columns whose headings name other units. Unreadable cells stay, to be reported."""
    for field, column in columns.items():
        if column.factor != 1:
            values, unreadable = numbers(fields[field])
            fields = fields.with_columns((values * column.factor).cast(pl.String).fill_null(unreadable))
    return fields
