"""What one heading means, from the words that JPL, the MPC and people use."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

from neascreen.catalogue.named_columns import NamedColumns
from neascreen.catalogue.readers.frames import other_frame_in
from neascreen.catalogue.schema import DATE_FIELDS, LABEL_FIELDS, ORBIT_FIELDS
from neascreen.orbits.constants import AU_KM, YEAR_DAYS
from neascreen.orbits.dates import SCALE_NAMED

OMEGA = "omega"  # the node as a capital, and the argument of perihelion as a small letter
GIVEN = -1  # the rank of a heading that the user gave

# Whole headings in small letters, without blanks, punctuation or units. Earlier ones are preferred.
_NAMES = {
    "designation": "designation principaldesig provisionaldesignation primarydesignation pdes desig des desn "
    "unpackedprimaryprovisionaldesignation provid mpcdesignation packedprimaryprovisionaldesignation",
    "full_name": "fullname objectfullname readabledesignation object objectname asteroid target body",
    "name": "name iauname asteroidname targetname ssoname",
    "number": "number num asteroidnumber ssonumber mpcnumber",
    "spkid": "spkid objectid objid oid ssoid ssobjectid s3mid targetid asteroidid bodyid permid id",
    "epoch_jd_tdb": "epochjd epochjed",
    "epoch": "epoch epochosculation epochofosculation epochcal epochdate epochpacked jd",
    "epoch_mjd": "epochmjd mjd",
    "a_au": "a sma semimajoraxis semimajor orbitaxis",
    "q_au": "q qr periheliondistance periheliondist",
    "e": "e ec ecc eccentricity",
    "i_deg": "i in inc incl inclination",
    "node_deg": "node om raan lan ascendingnode ascnode longnode longascnode longitudeascendingnode "
    "longitudeofascendingnode longitudeoftheascendingnode ascendingnodelongitude",
    "peri_deg": "peri w argp aop argperi argperic argperihelion argofperihelion argumentofperihelion "
    "argumentperihelion argumentofperiapsis perihelionargument",
    "mean_anomaly_deg": "meananomaly ma m m0 meananom",
    "tp_jd_tdb": "tpjd",
    "tp": "tp tpcal periheliontime timeofperihelion timeofperihelionpassage tperi",
    "tp_mjd": "tpmjd",
    "h_mag": "h absolutemagnitude absolutemagnitudeh absmag magnitudeh mpch",
    "condition_code": "conditioncode u occ orbitconditioncode uncertainty orbituncertainty "
    "uparam uparameter uncertaintyparameter",
    "arc_days": "arc dataarc arclength arclengthtotal",
    "observations": "observations nobsused numobs nobs nobstotal numberobservation",
    "diameter_km": "diameter diam",
    "time_scale": "timescale timesystem timesys epochscale epochtimescale epochtimesystem",
    OMEGA: "omega \u03c9",
}
_FIELD_OF = {
    name: (field, rank) for field, names in _NAMES.items() for rank, name in enumerate(names.split())
}

_SPELLINGS = {
    "anomaly": "anom anomoly",
    "argument": "arg argum",
    "ascending": "asc ascend",
    "date": "time datetime timestamp",
    "designation": "desig",
    "distance": "dist radius",
    "eccentricity": "ecc eccen eccent",
    "inclination": "inc incl inclin",
    "jd": "jed jde jdtdb jdtt jdutc jdut julian",
    "longitude": "long lon",
    "magnitude": "mag",
    "number": "num no",
    OMEGA: "\u03c9",
    "perihelion": "peri perih perihel periap periapsis periapse peric pericenter pericentre perifocus",
}
_USUAL_SPELLING = {other: word for word, others in _SPELLINGS.items() for other in others.split()}
# For each field: the sets of words that name it, in any order, and the words that may stand beside them.
_PHRASES = {
    "designation": (
        "designation",
        "provisional primary principal mpc iau object asteroid body name number packed unpacked form",
    ),
    "full_name": (
        "name, object, asteroid, body, target, comet, label",
        "full number id neo nea sso obj mpc minor planet small",
    ),
    "epoch": ("epoch", "date reference ref t t0 0"),
    "a_au": ("a, sma, semi major, semimajor, semimajoraxis, semi majoraxis", "axis"),
    "q_au": ("q, perihelion distance", ""),
    "e": ("e, eccentricity", ""),
    "i_deg": ("i, inclination", "angle"),
    "node_deg": (
        "node, om, lan, raan, big omega, capital omega",
        "longitude ascending angle right ascension ra",
    ),
    "peri_deg": ("perihelion argument, w, argp, aop, small omega, little omega", "angle"),
    "mean_anomaly_deg": ("mean anomaly, m anomaly, m, ma, m0", "epoch angle 0"),
    "tp": ("tp, t p, perihelion date, perihelion passage, perihelion epoch, perihelion t", ""),
    "h_mag": ("h, absolute magnitude, abs magnitude", "v"),
    "arc_days": ("arc", "length observation observed"),
    "observations": ("observations", "number used n"),
    "diameter_km": ("diameter", "mean"),
    OMEGA: (OMEGA, ""),
}
_WORD_SETS = {
    field: (
        [set(phrase.split()) for phrase in phrases.split(",")],
        set(f"{phrases} {extra}".replace(",", " ").split()),
    )
    for field, (phrases, extra) in _PHRASES.items()
}


def _set_of(words: str) -> frozenset[str]:
    return frozenset(words.split())


_FILLERS = _set_of(
    "of the in at to or and orbit orbital osculating osculation osc element elements keplerian data value "
    "heliocentric ecliptic j2000 tdb tt tdt et utc ut tai unitless dimensionless none"
)
_DATE_FORMS = _set_of(
    "jd mjd mjd2000 modified cal calendar iso str yyyy mm dd yyyymmdd d day days packed form format"
)
_ANY_DATE = _set_of("date t t0")
_DATE_WORDS = _set_of("epoch date jd mjd")
_MJD_OF_MJD2000 = 51_544.0
# Words that show a column to hold something other than the orbit itself.
_OTHER_THINGS = _set_of(
    "sigma sig err error errors unc uncertainty std rms cov covariance rate dot delta proper min max unit "
    "units aphelion period per motion moid intersection tisserand jup obs observation observed discovery "
    "discovered approach determination soln class type flag flags albedo spec rot extent diameter neo pha "
    "hazardous sentry ref id url link links note notes comment comments remarks source producer computer"
)
_OTHER_SYMBOLS = _set_of("g n p q ad pr gm bv ub ir a1 a2 a3 dt m1 m2 k1 k2 pc")
_ORBIT_WORDS = _set_of(
    "epoch jd mjd mjd2000 sma semimajor axis eccentricity inclination node raan lan om omega argument "
    "perihelion anomaly tp ma"
)
_ORBIT_SYMBOLS = _set_of("a e i w m")

_DEGREES = {
    **dict.fromkeys(("deg", "degs", "degree", "degrees"), 1.0),
    **dict.fromkeys(("rad", "rads", "radian", "radians"), 180 / math.pi),
    "arcmin": 1 / 60,
    "arcsec": 1 / 3600,
}
_KILOMETRES = {
    **dict.fromkeys(("km", "kilometers", "kilometres"), 1.0),
    **dict.fromkeys(("m", "meters", "metres"), 1e-3),
}
_UNITS = {  # by the ending of the field's name: what a value in each unit must be multiplied by
    "au": {"au": 1.0, "ua": 1.0, **{unit: km / AU_KM for unit, km in _KILOMETRES.items()}},
    "deg": _DEGREES,
    OMEGA: _DEGREES,
    "km": _KILOMETRES,
    "days": {**dict.fromkeys(("d", "day", "days"), 1.0), **dict.fromkeys(("yr", "years"), YEAR_DAYS)},
    "mag": {"mag": 1.0},
}
_UNIT_WORDS = {unit for units in _UNITS.values() for unit in units} | {"tdb", "tt"}
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_SCALE_SIGNS = re.compile("[%\u2030\u2032\u2033]|[(\\[]['\"]+[)\\]]")  # per cent, arcminutes, arcseconds
_MULTIPLE = re.compile(
    r"(?i)10\^-?[0-9]+|1e[-+]?[0-9]+|\b1,?000\b|million|thousand|\b(?:Gm|Mkm|mas|mrad)\b|%"
)
_DATA = re.compile(r"\W*[0-9]|.{200}")
_PATH_DOT = re.compile(r"(?<=\S)\.(?=\w)")


class Match(IntEnum):
    """How a heading was understood, the surest way first."""

    NAME = 0
    WORDS = 1
    NESTED = 2  # by the last part of a path whose other parts are unknown
    GUESS = 3  # a bare "date", which need not be the epoch


@dataclass(frozen=True)
class Meaning:
    field: str
    match: Match
    rank: int = 0  # among equal matches, the lowest is preferred
    factor: float = 1.0
    offset: float = 0.0
    unknown_unit: str | None = None
    scale: str | None = None  # of a date: its time scale, if the heading states one


def _plain_words(heading: str) -> list[str]:
    text = unicodedata.normalize("NFKC", heading.replace("\u00ba", "\u00b0"))
    return re.findall(r"[^\W_]+", text.lower().replace("\u00b0", " deg"))


def _words(heading: str) -> set[str]:
    """Split a heading into its words, also those of camelCase."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", heading)
    parted = re.sub(r"(?i)astronomical.units?", "au", parted)
    parted = re.sub(r"(?i)(j2000)\.0", r"\1", parted)
    parted = re.sub(r"(?i)(mjd)\W?(2000)", r"\1\2", parted)
    return {word if word in _UNIT_WORDS else _USUAL_SPELLING.get(word, word) for word in _plain_words(parted)}


def _units_of(field: str) -> dict[str, float]:
    return _UNITS.get(field.rpartition("_")[2], {})


def is_unit(cell: str) -> bool:
    return "".join(_plain_words(cell)) in (*_UNIT_WORDS, "jd", "mjd", "mjd2000")


def _by_name(heading: str) -> Meaning | None:
    """Recognise a usual name, then perhaps its symbol and a unit: "Semi-major axis, a (AU)"."""
    words = _plain_words(heading)
    unit = words.pop() if len(words) > 1 and words[-1] in _UNIT_WORDS else None
    name = "".join(words[:-1])
    if name not in _FIELD_OF or _FIELD_OF[name][0] != _FIELD_OF.get(words[-1], ("",))[0]:
        name = "".join(words)
    if name not in _FIELD_OF:
        return None
    field, rank = _FIELD_OF[name]
    factor = 1.0 if unit in (None, "tdb", "tt") else _units_of(field).get(unit or "")
    return None if factor is None else Meaning(field, Match.NAME, rank, factor)


def _dated(field: str, words: set[str], match: Match) -> Meaning:
    """Return the meaning of a date's heading.

    `field` is "epoch" or "tp", and the words may say how its days are counted.
    """
    if "mjd2000" in words:
        return Meaning(f"{field}_mjd", match, offset=_MJD_OF_MJD2000)
    if words & {"mjd", "modified"}:
        return Meaning(f"{field}_mjd", match)
    return Meaning(field, match, rank=0 if "jd" in words else 1)


def _by_words(heading: str) -> Meaning | None:
    words = _words(heading) - _FILLERS
    for field, (phrases, allowed) in _WORD_SETS.items():
        if not any(phrase <= words for phrase in phrases):
            continue
        rest = words - allowed
        if field in ("epoch", "tp") and rest <= _DATE_FORMS:
            return _dated(field, words, Match.WORDS)
        if not rest:
            return Meaning(field, Match.WORDS)
        if len(rest) == 1 and (factor := _units_of(field).get(rest.pop())):
            return Meaning(field, Match.WORDS, factor=factor)
    if len(rest := words - {"perihelion"}) == 1 < len(words):  # only the unit tells which element it is
        (unit,) = rest
        for field in ("q_au", "peri_deg"):
            if factor := _units_of(field).get(unit):
                return Meaning(field, Match.WORDS, factor=factor)
        if unit in ("jd", "mjd"):
            return _dated("tp", words, Match.WORDS)
    if words <= _ANY_DATE | _DATE_FORMS:
        counted = bool(words & {"jd", "mjd", "mjd2000"})
        of_the_orbit = bool(_words(heading) & {"osculating", "osculation", "osc", "elements"})
        if counted or words & _ANY_DATE:
            return _dated("epoch", words, Match.WORDS if counted or of_the_orbit else Match.GUESS)
    return None


def _by_last_part(heading: str) -> Meaning | None:
    """Recognise the last part of a path into nested records, such as "orbital_data.eccentricity"."""
    *parents, last = _PATH_DOT.split(heading)
    if not parents:
        return None
    found = _by_words(f"{parents[-1]} {last}") if len(parents) > 1 else None
    if found:
        parents.pop()
    if _words(" ".join(parents)) & (_OTHER_THINGS | _ORBIT_WORDS | _ORBIT_SYMBOLS | {"longitude", "true"}):
        return None
    if (found := found or meaning_of(last)) is None or found.match == Match.GUESS:
        return None
    return replace(found, match=Match.NESTED, rank=found.rank + len(_FIELD_OF) * len(parents))


def _with_unknown_unit(heading: str) -> Meaning | None:
    bare = _SCALE_SIGNS.sub(" ", _BRACKETS.sub(" ", heading))
    if bare == heading or _words(heading) & (_OTHER_THINGS - _words(bare)):
        return None
    if (found := _by_name(bare) or _by_words(bare)) is None:
        return None
    if found.field in LABEL_FIELDS:
        return replace(found, match=Match.WORDS)
    unit = " ".join(_BRACKETS.findall(heading) or _SCALE_SIGNS.findall(heading))
    return replace(found, match=max(found.match, Match.WORDS), unknown_unit=unit)


def _with_frame_and_scale(meaning: Meaning, heading: str) -> Meaning:
    if meaning.field in DATE_FIELDS:
        stated = re.search(
            r"(?:\b|jd)(utc|ut|tai|tdb|tt)\b", " ".join(_plain_words(heading) + sorted(_words(heading)))
        )
        return replace(meaning, scale=SCALE_NAMED[stated[1].upper()]) if stated else meaning
    other_frame = other_frame_in(heading) if meaning.field in (*ORBIT_FIELDS, OMEGA) else None
    return replace(meaning, unknown_unit=meaning.unknown_unit or other_frame)


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Meaning | None:
    if _DATA.match(heading):  # the search for the headings comes by thousands of such cells
        return None
    if _SCALE_SIGNS.search(heading):
        return _with_unknown_unit(heading)
    found = _by_name(heading) or _by_words(heading) or _by_last_part(heading) or _with_unknown_unit(heading)
    return found and _with_frame_and_scale(found, heading)


def given_meaning(name: str, heading: str) -> Meaning:
    """Return the meaning of a heading that the user gave for the column `name`. Its own unit still counts."""
    words = _words(heading)
    date = name.partition("_")[0]
    if date in ("epoch", "tp"):
        meaning = _dated(date, words | set(name.split("_")), Match.NAME)
    else:
        units = _units_of(name)
        stated = words & _UNIT_WORDS - {"tdb", "tt"} if units and len(_plain_words(heading)) > 1 else set()
        meaning = Meaning(name, Match.NAME, factor=next((units[unit] for unit in stated & units.keys()), 1.0))
        multiple = _MULTIPLE.search(heading) if name in (*ORBIT_FIELDS, "diameter_km") else None
        wrong = sorted(unit for unit in stated - units.keys() if len(unit) > 1)
        if multiple or wrong or len({units.get(unit) for unit in stated} - {None}) > 1:
            meaning = replace(meaning, unknown_unit=multiple[0] if multiple else " ".join(sorted(stated)))
    return _with_frame_and_scale(replace(meaning, rank=GIVEN), heading)


def is_heading_for(given: str, heading: str) -> bool:
    """Tell whether the user's text is this heading, but for case, blanks, a unit in brackets or a path."""
    spellings = heading, _BRACKETS.sub(" ", heading), _PATH_DOT.split(_BRACKETS.sub(" ", heading))[-1]
    return bool(given) and given.casefold().split() in [text.casefold().split() for text in spellings]


def field_of(heading: str, named: NamedColumns) -> str | None:
    """Return the field that a heading may hold, by the user's word or else by its own."""
    for name, given in named:
        if is_heading_for(given, heading):
            return given_meaning(name, heading).field
    meaning = meaning_of(heading)
    return meaning.field if meaning else None


def is_something_else(heading: str) -> bool:
    """Return whether the heading shows that its column is neither an element nor the epoch."""
    words = _words(heading)
    return bool(words & _OTHER_THINGS and not words & _DATE_WORDS) or words - _UNIT_WORDS <= _OTHER_SYMBOLS


def may_be_an_element(heading: str) -> bool:
    """Or the epoch."""
    words = _words(heading)
    symbol_first = not _ORBIT_SYMBOLS.isdisjoint(_plain_words(heading)[:1])
    named = any(word.rstrip("0123456789") in _ORBIT_WORDS for word in words)
    return (named or symbol_first) and not words & _OTHER_THINGS
