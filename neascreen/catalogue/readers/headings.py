"""Which column of a table holds which field. What is unclear is refused or warned of, never guessed."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from neascreen.catalogue.file import CatalogueFile
from neascreen.catalogue.named_columns import HOW_TO_NAME, NamedColumns
from neascreen.catalogue.readers.frames import subject_of
from neascreen.catalogue.readers.vocabulary import (
    GIVEN,
    OMEGA,
    Match,
    Meaning,
    given_meaning,
    is_heading_for,
    is_something_else,
    may_be_an_element,
    meaning_of,
)
from neascreen.catalogue.schema import EPOCH_FIELDS, LABEL_FIELDS, ORBIT_FIELDS, TEXT_LABELS, TP_FIELDS
from neascreen.errors import InputError

USUAL_HEADINGS = "headings such as designation, epoch, a, e, i, om, w, ma"
FOR_DEBRIS = "holds element sets of Earth satellites; give it to `neascreen debris --catalogue FILE`"
_ANOMALY = "mean_anomaly_deg"
_NEEDS = {
    "a designation or a name": LABEL_FIELDS,
    "epoch": (*EPOCH_FIELDS, *TP_FIELDS),
    "a (or q)": ("a_au", "q_au"),
    "e": ("e",),
    "i": ("i_deg",),
    "om (the node)": ("node_deg",),
    "w (the argument of perihelion)": ("peri_deg",),
    "ma (the mean anomaly; or tp)": (_ANOMALY, *TP_FIELDS),
}
_STANDS_IN_FOR = {"q_au": "a_au", **dict.fromkeys(TP_FIELDS, _ANOMALY)}
_FRAME_COLUMNS = ("frame", "centre")
# The columns that `catalogue.columns` can name, and the fields that then yield to each.
_REPLACES = {
    "designation": ("full_name",),
    "q_au": ("a_au",),
    **dict.fromkeys(("epoch", "epoch_mjd", "epoch_jd_tdb"), EPOCH_FIELDS),
    **dict.fromkeys(TP_FIELDS, (*TP_FIELDS, _ANOMALY)),
}
_LONGEST_LIST = 400  # characters of a message


@dataclass(frozen=True)
class Column:
    place: int
    heading: str
    meaning: Meaning
    subject: str = ""  # what it states of the centre or the frame; see frames.py

    @property
    def field(self) -> str:
        return self.meaning.field

    @property
    def preference(self) -> tuple[Match, int]:
        return self.meaning.match, self.meaning.rank

    @property
    def symbol(self) -> str:
        """The first word as it is written, past any path."""
        words = re.findall(r"[^\W_]+", re.sub(r"^\S*\.(?=\w)", "", self.heading))
        return words[0] if words else self.heading


Candidates = dict[str, list[Column]]


def _places_of(given: str, headings: Sequence[str]) -> list[int]:
    """Find the heading that the user means. An exact match comes first, since Omega is not omega."""
    exact = [place for place, heading in enumerate(headings) if given and heading.strip() == given]
    return exact or [place for place, heading in enumerate(headings) if is_heading_for(given, heading)]


def _candidates(headings: Sequence[str], named: NamedColumns) -> Candidates:
    """List for each field the columns that could hold it, the likeliest first."""
    given = [
        Column(place, headings[place], given_meaning(name, headings[place]))
        for name, heading in named
        for place in _places_of(heading, headings)
    ]
    taken = {column.place for column in given}
    settled = {
        field for name, heading in named for field in (name, *(_REPLACES.get(name, ()) if heading else ()))
    }
    known = [column for column in given if column.field not in _FRAME_COLUMNS] + [
        Column(place, heading, meaning)
        for place, heading in enumerate(headings)
        if place not in taken and (meaning := meaning_of(heading)) and meaning.field not in settled
    ]
    small_letters = any(column.symbol in ("e", "ecc") for column in known)
    found: Candidates = {}
    for column in sorted(known, key=lambda column: column.preference):
        is_aphelion = small_letters and column.symbol == "Q" and column.meaning.rank != GIVEN
        if not is_aphelion:
            found.setdefault(column.meaning.field, []).append(column)
    omegas = found.pop(OMEGA, [])
    free = [field for field in ("node_deg", "peri_deg") if field not in found]
    for column in omegas if free else ():
        by_case = "peri_deg" if column.symbol[0].islower() else "node_deg"
        field = free[0] if len(free) == len(omegas) == 1 else by_case
        if field not in settled:
            found.setdefault(field, []).append(replace(column, meaning=replace(column.meaning, rank=0)))
    return found


def count_known(headings: Sequence[str], named: NamedColumns) -> int:
    return len(_candidates(headings, named))


def _lacking(fields: Iterable[str]) -> list[str]:
    present = set(fields)
    return [need for need, choices in _NEEDS.items() if present.isdisjoint(choices)]


def gives_an_orbit(headings: Sequence[str], named: NamedColumns) -> bool:
    return not _lacking(_candidates(headings, named))


def match_headings(
    headings: Sequence[str], file: CatalogueFile, first_rows: Sequence[Sequence[Any]] = (), sheet: str = ""
) -> dict[str, Column]:
    """Return the column of each field that the table has, and note it in `file.headings`.

    Second columns for a field, and those that state a centre or a frame, come under keys of their own, for
    `standard_fields` to take in. `first_rows` show such columns under any heading.

    Refuses a table that cannot give an orbit, and warns of unused columns that may belong to it.
    """
    what = f"{file.name}, sheet '{sheet}'" if sheet else file.name
    if "NORAD_CAT_ID" in (heading.strip().upper() for heading in headings):
        raise InputError(f"{what} {FOR_DEBRIS}")
    _require_named_headings(headings, file.named, what)
    candidates = _without_weaker_fields(_candidates(headings, file.named))
    choices = {field: _chosen(field, candidates, what) for field in candidates}
    columns = {field: chosen[0] for field, chosen in choices.items() if chosen}
    if lacking := _lacking(columns):
        used = {column.heading for column in columns.values()}
        unplaced = [each for each in headings if each.strip() and each not in used and not meaning_of(each)]
        listed = "These headings could not be placed:" if unplaced else "Its headings are"
        raise InputError(
            f"{what} has no column for {', '.join(lacking)}. {listed} {_listed(unplaced or headings)}. "
            f"Use {USUAL_HEADINGS}; or {HOW_TO_NAME}"
        )
    if GIVEN not in (columns["node_deg"].meaning.rank, columns["peri_deg"].meaning.rank):
        _require_distinct_angles(columns["node_deg"], columns["peri_deg"], file)
    if columns.keys().isdisjoint(EPOCH_FIELDS):
        columns.pop(_ANOMALY, None)  # it holds at an unknown date
    in_order = sorted(columns.items(), key=lambda item: item[1].place)
    file.headings |= {field: column.heading.strip() for field, column in in_order}
    for field in list(columns):
        for twin in choices[field][1:]:
            columns[f"{field} {twin.place}"] = replace(twin, meaning=replace(twin.meaning, field=field))
        columns[field] = replace(columns[field], meaning=replace(columns[field].meaning, field=field))
    columns |= _statements(headings, first_rows, columns, file.named)
    _warn_of_unused(headings, columns, file)
    return dict(sorted(columns.items(), key=lambda item: item[1].place))


def _require_named_headings(headings: Sequence[str], named: NamedColumns, what: str) -> None:
    for name, given in named:
        if given and not _places_of(given, headings):
            raise InputError(
                f"{what} has no heading '{given}', which was given for {name}. "
                f"Its headings are {_listed(headings)}"
            )


def _statements(
    headings: Sequence[str], first_rows: Sequence[Sequence[Any]], used: dict[str, Column], named: NamedColumns
) -> dict[str, Column]:
    """Find the columns that state a centre or a frame."""
    given = {
        place: name for name, text in named if name in _FRAME_COLUMNS for place in _places_of(text, headings)
    }
    ignored = {name for name, text in named if name in _FRAME_COLUMNS and not text}
    taken = {column.place for column in used.values()}
    found = {}
    for place, heading in enumerate(headings):
        cells = (row[place] for row in first_rows if place < len(row))
        subject = None if place in taken else given.get(place) or subject_of(heading, cells)
        if subject and subject not in ignored:
            found[f"frame {place}"] = Column(place, heading, Meaning("frame", Match.NAME), subject)
    return found


def _listed(headings: Iterable[str]) -> str:
    return ", ".join(f"'{heading.strip()}'" for heading in headings)[:_LONGEST_LIST]


def _without_weaker_fields(candidates: Candidates) -> Candidates:
    """Keep, of several fields for one thing, those under a usual name, or else the surest."""
    kept = dict(candidates)
    for group in (TEXT_LABELS, EPOCH_FIELDS, TP_FIELDS):
        best = {field: candidates[field][0] for field in group if field in candidates}
        doubt = {
            field: (column.meaning.unknown_unit is not None, column.meaning.match)
            for field, column in best.items()
        }
        surest = sorted(
            (field for field in best if doubt[field] == min(doubt.values())),
            key=lambda field: best[field].meaning.rank,
        )
        if group != TEXT_LABELS and surest and best[surest[0]].meaning.match != Match.NAME:
            surest = surest[:1]
        for field in best.keys() - surest:
            del kept[field]
    # A number or an id may only count the rows, so it never displaces a name. A surer label displaces it.
    best_match = min((kept[field][0].meaning.match for field in LABEL_FIELDS if field in kept), default=0)
    for field in ("number", "spkid"):
        if field in kept and kept[field][0].meaning.match > best_match:
            del kept[field]
    # A mean anomaly needs a date. Beside tp alone, "date" may as well be that of the discovery.
    if "epoch" in kept and kept["epoch"][0].meaning.match == Match.GUESS and _ANOMALY not in kept:
        del kept["epoch"]
    return kept


def _chosen(field: str, candidates: Candidates, what: str) -> list[Column]:
    """Return the best column and its equals, or none if the orbit can do without an unclear one."""
    needed = field in (*ORBIT_FIELDS, *LABEL_FIELDS) and _STANDS_IN_FOR.get(field) not in candidates
    usable = [column for column in candidates[field] if column.meaning.unknown_unit is None]
    if not usable:
        column = candidates[field][0]
        if column.meaning.rank != GIVEN and (not needed or (field == "a_au" and "q_au" in candidates)):
            return []
        raise InputError(
            f"{what}: '{column.meaning.unknown_unit}' in the heading '{column.heading.strip()}' is no unit "
            f"or frame that is known for {field}. Give lengths in au, km or m, angles in deg or rad, about "
            "the Sun in the ecliptic of J2000, and dates as JD, MJD or calendar dates. If the column is in "
            f"au or degrees already, {HOW_TO_NAME}"
        )
    best = usable[0]
    equals = [
        c for c in usable if c.preference == best.preference and c.meaning.factor == best.meaning.factor
    ]
    has_other_label = field in LABEL_FIELDS and len(candidates.keys() & set(LABEL_FIELDS)) > 1
    is_dispensable = (not needed or has_other_label) and best.meaning.match != Match.NAME
    return [] if len(equals) > 1 and is_dispensable else equals


def _require_distinct_angles(node: Column, peri: Column, file: CatalogueFile) -> None:
    """Some write "om" for the small omega, and "W" for the capital one."""
    advice = "head them 'node' and 'peri', or give node_deg and peri_deg in catalogue.columns"
    pair = _listed([node.heading, peri.heading])
    om_and_omega = node.symbol.lower() == "om" and peri.meaning.field == OMEGA
    omega_and_capital_w = node.meaning.field == OMEGA and node.symbol[0].islower() and peri.symbol == "W"
    omega_looks_like_the_node = not peri.symbol[0].islower() or (
        peri.symbol == OMEGA and peri.place < node.place
    )
    if omega_and_capital_w or (om_and_omega and omega_looks_like_the_node):
        raise InputError(
            f"{file.name}: the headings {pair} are ambiguous, as either could be the node and the other "
            f"the argument of perihelion; {advice}"
        )
    if om_and_omega and peri.symbol == OMEGA:
        file.warn(f"{pair} were read as the node and the argument of perihelion; if that is wrong, {advice}")


def _warn_of_unused(headings: Sequence[str], columns: dict[str, Column], file: CatalogueFile) -> None:
    used = {column.place for column in columns.values()}
    unused = [heading for place, heading in enumerate(headings) if place not in used and heading.strip()]
    epochs = [columns[field] for field in EPOCH_FIELDS if field in columns]
    if not epochs:
        # Under any name, a column that is not known to be something else may be the epoch.
        suspects = [heading for heading in unused if _may_be_the_epoch(heading)]
        if suspects:
            file.warn(
                "no column was taken for the epoch, so the time of perihelion serves as it. "
                f"Not used: {_listed(suspects)}. If the epoch is there, head it 'epoch'"
            )
        unused = [heading for heading in unused if heading not in suspects]
    elif epochs[0].meaning.match == Match.GUESS:
        file.warn(f"{_listed([epochs[0].heading])} was taken for the epoch; if it is, head it 'epoch'")
    chosen_by_user = {column.field for column in columns.values() if column.meaning.rank == GIVEN}
    if doubtful := [heading for heading in unused if _may_belong_to_the_orbit(heading, chosen_by_user)]:
        file.warn(
            f"not used, though it may be an element or the epoch: {_listed(doubtful)}. "
            "To use such a column, name it in catalogue.columns"
        )
    for heading in unused:
        meaning = meaning_of(heading)
        if meaning and meaning.unknown_unit and meaning.field not in (*ORBIT_FIELDS, OMEGA, *columns):
            file.warn(f"'{heading.strip()}' was not used, as '{meaning.unknown_unit}' is no known unit")


def _may_be_the_epoch(heading: str) -> bool:
    meaning = meaning_of(heading)
    return meaning.field in (*EPOCH_FIELDS, _ANOMALY) if meaning else not is_something_else(heading)


def _may_belong_to_the_orbit(heading: str, chosen_by_user: set[str]) -> bool:
    if (meaning := meaning_of(heading)) is None:
        return may_be_an_element(heading)
    if meaning.field in chosen_by_user:
        return False
    # JPL's tables give each date in several forms, and the aphelion distance as Q.
    is_other_form = meaning.field in (*EPOCH_FIELDS, *TP_FIELDS, "q_au") and meaning.match == Match.NAME
    return meaning.field in (*ORBIT_FIELDS, OMEGA) and meaning.match != Match.GUESS and not is_other_form
