"""OrbFit's orbits of several lines, which NEOCC and NEODyS publish as .ke0, .ke1, .eq0 and .eq1 files."""

import re
from collections import defaultdict
from collections.abc import Iterator

from neascreen.catalogue.covariances.record import CovarianceRecord, from_upper_triangle, number, record_of
from neascreen.orbits.covariance import AREA_TO_MASS, YARKOVSKY
from neascreen.orbits.dates import MJD_ZERO_JD

Words = dict[str, list[str]]  # by the keyword that starts their lines
_PUBLISHER = "OrbFit (NEOCC, NEODyS or AstDyS)"  # the three share the format, and no file names its source
_KINDS = {"KEP": "keplerian", "EQU": "equinoctial", "CAR": "cartesian", "COM": "cometary"}
_KEYWORDS = {*_KINDS, "COT", "ATT", "MJD", "MAG", "LSP", "NGR", "COV", "COR", "NOR", "RMS"}
_ELEMENTS = {f"element {place + 1}": (place, 1.0) for place in range(6)}
_ASTEROID_MODEL, _ASTEROID_TERMS = "1", {"NGR 1": AREA_TO_MASS, "NGR 2": YARKOVSKY}


def _bodies(text: str) -> Iterator[tuple[str, Words]]:
    """Split a file into the bodies' records, each of which starts with a name."""
    name = ""
    words: Words = defaultdict(list)
    for line in text.splitlines():
        if not (parts := line.partition("!")[0].split()):
            continue
        if parts[0] in _KEYWORDS:
            words[parts[0]] += parts[1:]
        elif not (words and line[0].isspace() and parts[0].isalpha()):  # a keyword that is not needed
            if words:
                yield name, words
            name, words = " ".join(parts).strip("'"), defaultdict(list)
    yield name, words


def _record(name: str, words: Words) -> CovarianceRecord:
    if not words["COV"]:
        raise ValueError("it has no COV lines; fetch a body's own file, such as a .ke1")
    keyword = next((keyword for keyword in _KINDS if len(words[keyword]) == 6), None)
    if keyword is None:
        raise ValueError(f"it has no line of six elements that starts with one of {', '.join(_KINDS)}")
    if words["MJD"][1:] not in (["TDT"], ["TT"], ["TDB"]):
        raise ValueError("it has no epoch in TDT")
    epoch_mjd = number(words["MJD"][0])
    values = [number(word) for word in words[keyword]]
    if keyword == "COM":
        values[-1] -= epoch_mjd
    terms = {f"NGR {n}": number(word) for n, word in enumerate(words["NGR"], 1)}
    given = dict(zip(_ELEMENTS, values, strict=True)) | terms
    model, _, _, *fitted_terms = words["LSP"] or ("0", "0", "6")  # the two between are counts
    fitted = [*_ELEMENTS, *(f"NGR {n}" for n in fitted_terms)]
    if not set(fitted) <= set(given):
        raise ValueError("its NGR line lacks a term that its LSP line lists")
    places = _ELEMENTS | (_ASTEROID_TERMS if model == _ASTEROID_MODEL else {})
    matrix = from_upper_triangle([number(word) for word in words["COV"]], len(fitted))
    epoch_jd = epoch_mjd + MJD_ZERO_JD
    return record_of([name], _PUBLISHER, epoch_jd, _KINDS[keyword], given, places, fitted, matrix)


def read_oef_orbits(text: str) -> list[CovarianceRecord]:
    header, body = re.split(r"(?i)END_OF_HEADER", text, maxsplit=1)
    frame = re.search(r"(?im)^\s*refsys\s*=([^!\n]*)", header)
    if frame and (stated := " ".join(frame[1].replace("'", " ").upper().split())) != "ECLM J2000":
        raise ValueError(f"its refsys is {stated}, not ECLM J2000")
    return [_record(name, words) for name, words in _bodies(body)]
