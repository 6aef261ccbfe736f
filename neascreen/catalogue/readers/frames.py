"""What a file says of its elements' centre and frame. Only the Sun and the ecliptic of J2000 will do."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from neascreen.catalogue.values import MISSING
from neascreen.errors import InputError

NOT_ECLIPTIC = "not in the ecliptic of J2000"
NOT_HELIOCENTRIC = "not heliocentric"
_OTHER_KIND = "not the elements that the headings name"

# The patterns suit both Python and Polars. They are matched to lower case, with blanks for punctuation.
_J2000 = r"2000|j2k|icr[fs]|fk5"
_ECLIPTIC = r"ecl|iau ?76|\bhae\b"
_OTHER_PLANE = (
    r"1950|fk4|equator|\b(?:equ[mt]?|teme|mod|tod)\b|eme ?(?:2000|50)|of ?date|galactic|invariable|[ig]trf"
)
_EQUATOR_UNLESS_ECLIPTIC = r"[ibgh]cr[fs]|fk5"  # Horizons and the MPC also name the system of an ecliptic so
_OTHER_CENTRE = (
    r"\bbary|\b(?:ssb|emb|bcrs|gcr[fs])\b|(?:geo|topo|planeto|jovi|areo|seleno)cent|\bb(?:kep|com|cart)"
    r"|^(?:500 )?(?:0|3|399)$"
)
_SUN = r"^(?:the )?(?:sun|sol|helio)(?:$| |cent)|^(?:500 )?10$"
_PLANET = r"^(?:mercury|venus|earth|moon|mars|jupiter|saturn|uranus|neptune)(?: [0-9]+)?$"
_YES, _NO = r"^(?:true|yes|y|t|1|1 0)$", r"^(?:false|no|n|f|0|0 0)$"
_STATEMENT = re.compile(  # a cell that is about the centre or the frame, whatever its heading
    r"(?:(?:helio|bary|geo)(?:cent(?:ric|er|re))?|solar system barycent(?:er|re)|ssb|b?(?:kep|com|cart)"
    r"|ecliptic|equatorial|eclipj2000|icr[fs]|eme ?2000|b1950|fk[45])(?: [a-z0-9]+){0,3}"
)
_OTHER_IN_WORDS = re.compile(
    r"(?i)\bB ?1950\b|\b1950\.0\b|\b(?:bary|geo)centric\b|\bEME ?2000\b|\b(?:ecliptic|equinox) of date\b"
    r"|\bequatorial (?:frame|plane|elements|coordinates|J2000)|\b(?:J2000|ICRF) equator"
)
_IN_A_HEADING = re.compile(r"(?i)(?<![a-z])(?:bary|ssb(?![a-z])|geocent|equator|eme.?2000|b1950|icr[fs])")

# Whole headings, in lower case and without punctuation, by what their cells state.
_PREFIX = r"(?:(?:ref|reference|coord|coords|coordinate|coordinates|orbit|orbital|element|elements) ?)*"
_HEADINGS = {
    "equinox": rf"{_PREFIX}equinox",
    "frame": rf"{_PREFIX}(?:frame|plane)(?: ?name)?|ref ?sys|(?:ref|reference) ?(?:system|sys)",
    "centre": rf"{_PREFIX}(?:cent(?:er|re|ral)(?: ?body)?(?: ?(?:name|id|code))?|primary ?body|attractor)",
    "origin": rf"{_PREFIX}origin(?: ?(?:code|name|id))?|primary|wrt|relative to",
    "format": rf"{_PREFIX}(?:format|coords|coordinates|system|sys)|elements? ?type",
    "is other centre": r"(?:is ?)?(?:bary|barycentric|geocentric)",
    "is heliocentric": r"(?:is ?)?(?:helio|heliocentric)",
    "is equatorial": r"(?:is ?)?equatorial",
    "is ecliptic": r"(?:is ?)?ecliptic",
}
_ANY_WORD = re.compile(r"\b(?:frame|plane|cent(?:er|re)|origin)\b")


def _plain(text: str) -> str:
    return " ".join(re.findall(r"[a-z0-9]+", text.lower()))


def _last_part(heading: str) -> str:
    """Drop the path of a nested key, but keep a pair such as "origin.code"."""
    return re.split(r"\.(?!code|name|id)(?=\w)", heading)[-1].strip()


def subject_of(heading: str, cells: Iterable[Any] = ()) -> str | None:
    """Tell what a column states, if anything: a key of `_HEADINGS`. `cells` are its first few."""
    last_part = _plain(_last_part(heading))
    for subject, pattern in _HEADINGS.items():
        if re.fullmatch(pattern, last_part):
            return subject
    texts = (_plain(cell) for cell in cells if isinstance(cell, str) and len(cell) < 60)
    has_statement = any(map(_STATEMENT.fullmatch, texts))
    return "format" if has_statement or _ANY_WORD.search(_plain(heading)) else None


def other_frame_in(heading: str) -> str | None:
    """Return the word by which an element's own heading names another centre or frame."""
    found = _IN_A_HEADING.search(heading)
    is_only_the_system = found and found[0].lower().startswith("icr") and "ecl" in heading.lower()
    return found[0] if found and not is_only_the_system else None


def objection(stated: Iterable[tuple[str, str, pl.Expr]], fields: Iterable[str] = ()) -> pl.Expr:
    """Return the reason to set a row aside, or null.

    `stated` has the subject, the heading and the cells of each column that states something. `fields` are
    those of the table. A column that is surely the centre or the frame must name ours.
    """
    columns = [
        (subject, heading, cell.cast(pl.String), _plain_cells(cell)) for subject, heading, cell in stated
    ]
    is_ecliptic = pl.any_horizontal(
        False,
        *(
            text.str.contains(_YES if subject == "is ecliptic" else _ECLIPTIC)
            for subject, _, _, text in columns
        ),
    ).fill_null(False)
    reasons = [pl.lit(None, pl.String)]
    for subject, heading, cell, text in columns:
        faults = _faults(subject, text.str.contains, is_ecliptic, set(fields))
        reasons += [
            pl.when(is_met).then(
                pl.lit(f"{phrase}: {_last_part(heading)} is ") + cell.str.strip_chars().str.head(60)
            )
            for phrase, is_met in faults
        ]
    return pl.coalesce(reasons)


def _plain_cells(cell: pl.Expr) -> pl.Expr:
    text = cell.cast(pl.String).str.normalize("NFKC").str.strip_chars().str.to_lowercase()
    return pl.when(~text.is_in(MISSING)).then(text.str.replace_all("[^a-z0-9]+", " ").str.strip_chars())


def _faults(subject: str, has: Any, is_ecliptic: pl.Expr, fields: set[str]) -> list[tuple[str, pl.Expr]]:
    """List the phrase and the condition of each fault. `has` tells whether a cell holds a pattern."""
    other_centre = NOT_HELIOCENTRIC, has(_OTHER_CENTRE) & (has("[a-z]") | (subject in ("centre", "origin")))
    other_plane = NOT_ECLIPTIC, has(_OTHER_PLANE) | (has(_EQUATOR_UNLESS_ECLIPTIC) & ~is_ecliptic)
    # OpenOrb's and Sorcha's formats put different elements in the same places.
    lacking = [name for name, field in (("kep", "a_au"), ("com", "q_au")) if fields and field not in fields]
    other_kind = _OTHER_KIND, has(f"^(?:{'|'.join(['cart?', 'cot', *lacking])})$")
    return {
        "equinox": [(NOT_ECLIPTIC, ~has(_J2000))],
        # A bare "J2000" is the equator to SPICE.
        "frame": [other_centre, other_plane, (NOT_ECLIPTIC, ~is_ecliptic & ~has(_SUN))],
        "centre": [(NOT_HELIOCENTRIC, ~has(_SUN)), other_plane],
        "origin": [other_centre, (NOT_HELIOCENTRIC, has(_PLANET)), other_plane],
        "format": [other_centre, other_plane, other_kind],
        "is other centre": [(NOT_HELIOCENTRIC, has(_YES))],
        "is heliocentric": [(NOT_HELIOCENTRIC, has(_NO))],
        "is equatorial": [(NOT_ECLIPTIC, has(_YES))],
        "is ecliptic": [(NOT_ECLIPTIC, has(_NO))],
    }[subject]


def objection_to(values: Mapping[str, Any]) -> str | None:
    """Judge what a file states once for all of its rows. Keys that state nothing are passed over."""
    stated = [
        (subject, key.strip(), pl.lit(str(value)))
        for key, value in values.items()
        if isinstance(value, str | bool) and (subject := subject_of(key))
    ]
    return pl.select(objection(stated)).item() if stated else None


def require_our_frame(title: str, what: str) -> None:
    """Refuse a table if the text above its headings names another centre or frame."""
    problem = objection_to(dict(re.findall(r"(?m)^\W*(\w[\w -]{0,40}?) *[:=][ ,;\t\"]*([^\n;]*\w)", title)))
    if mention := _OTHER_IN_WORDS.search(title):
        problem = f"the title mentions '{mention[0]}'"
    if problem:
        raise InputError(
            f"{what} must hold heliocentric elements in the ecliptic of J2000, but says otherwise "
            f"({problem}). Convert the elements; or, if they are right, take that out of the title"
        )
