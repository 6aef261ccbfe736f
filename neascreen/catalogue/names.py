"""Finds bodies in a catalogue by any spelling of their designation, number or name."""

import difflib
import re
import string
from collections.abc import Iterable

import polars as pl

from neascreen.catalogue.designations import parsed_labels, unpacked, with_fragment_last
from neascreen.catalogue.forking import require_working_polars
from neascreen.errors import InputError

_MOST_REPORTED = 5
_MOST_COMPARED = 200  # spellings that difflib looks at
_LEAST_LIKENESS = 0.7
_COMET = re.compile(r"(?i)[0-9]+[PDI]\b|[PCDXI]/|comet ")
_RESPELLINGS = (
    (r"(?i)^(?:asteroid|comet) (?=.)", ""),
    (r"^0*([0-9]+[PDI]) ?[ /] ?(?=[^\W\d_]{2})", r"\1/"),  # 9P Tempel 1
    (r"^([0-9]+)\.0$", r"\1"),  # from a column of floats
    (r"^20?([0-9]{6})$", r"\1"),  # JPL's SPK-ID of a numbered asteroid, old or new
    (r"^([^0-9()]+?) ?\(([0-9]+)\)$", r"(\2) \1"),
)


def _folded(text: pl.Expr) -> pl.Expr:
    """Without case, accents, blanks or punctuation."""
    return text.str.normalize("NFKD").str.to_lowercase().str.replace_all(r"[^\p{L}\p{N}]", "")


def usable(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Leave out the rows that were set aside, if the table holds any."""
    return rows.filter(pl.col("set_aside").is_null()) if "set_aside" in rows.collect_schema() else rows


def find_bodies(
    catalogue: pl.LazyFrame | pl.DataFrame, names: Iterable[str | int], *, next_step: bool = True
) -> list[str]:
    """Find the designation of each body named, in the same order.

    "Apophis", 99942, "(99942) Apophis", "2004MN4" and "K04M04N" all give "2004 MN4". With `next_step`,
    the error for an unknown name says which other catalogue may hold it. If the table has the column
    `set_aside`, the error for a body in such a row gives that text.
    """
    require_working_polars()
    texts = pl.Series(
        [str(name).strip() for name in ([names] if isinstance(names, str) else names)], dtype=pl.String
    )
    if texts.is_empty():
        return []
    bodies = usable(catalogue.lazy()).select("designation", "number", "name").drop_nulls("designation")
    spelt_alike = bodies.select("designation").filter(pl.col("designation").is_in(texts.implode()))
    if set(spelt_alike.collect(engine="streaming").to_series()) == set(texts):  # the usual case, and quick
        return texts.to_list()

    # 1. The parts of each name.
    usual = pl.Series([_respelt(text) for text in texts], dtype=pl.String)
    asked = parsed_labels(usual).with_columns(
        text=texts, usual=usual, packed_number=unpacked(texts)["number"]
    )
    asked = asked.with_columns(_folded(pl.col("name")), folded=_folded(pl.col("text")))

    # 2. In one pass over the catalogue, the bodies that fit any part, indexed by each of their own.
    candidates = bodies.filter(
        pl.col("designation").is_in(pl.concat([texts, asked["provisional"]]).implode())
        | pl.col("designation")
        .str.to_lowercase()
        .is_in(pl.concat([texts, usual]).str.to_lowercase().implode())
        | pl.col("number").is_in(pl.concat([asked["number"], asked["packed_number"]]).implode())
        | _folded(pl.col("name")).is_in(pl.concat([asked["name"], asked["folded"]]).implode())
    ).with_columns(folded_name=_folded(pl.col("name")))
    index: dict[tuple[str, object], list[dict]] = {}
    for body in candidates.collect(engine="streaming").unique("designation", maintain_order=True).to_dicts():
        for key in (
            ("designation", body["designation"]),
            ("small letters", body["designation"].lower()),
            ("number", body["number"]),
            ("name", body["folded_name"]),
        ):
            if key[1] not in (None, ""):
                index.setdefault(key, []).append(body)

    # 3. The one body that each name means.
    found = [_designation_of(ask, index) for ask in asked.to_dicts()]
    if unknown := [text for text, designation in zip(texts, found, strict=True) if designation is None]:
        _refuse_if_set_aside(unknown[:_MOST_REPORTED], catalogue.lazy())
        lines = [_unknown(text, bodies) for text in unknown[:_MOST_REPORTED]]
        if len(unknown) > _MOST_REPORTED:
            lines.append(f"{len(unknown) - _MOST_REPORTED} more names are unknown")
        if next_step:
            lines[-1] += (" " if lines[-1].endswith("?") else ". ") + _where_else(unknown)
        raise InputError("\n".join(lines))
    return [designation for designation in found if designation is not None]


def _refuse_if_set_aside(texts: list[str], rows: pl.LazyFrame) -> None:
    if "set_aside" not in rows.collect_schema():
        return
    aside = rows.drop_nulls("set_aside").collect()
    for text in texts:
        try:
            (designation,) = find_bodies(aside.drop("set_aside"), [text], next_step=False)
        except InputError:
            continue
        why = aside.filter(designation=designation)["set_aside"][0]
        raise InputError(f"'{text}' is in the catalogue, but was set aside ({why})")


def _respelt(text: str) -> str:
    for pattern, usual in _RESPELLINGS:
        text = re.sub(pattern, usual, text)
    return with_fragment_last(text)


def _where_else(unknown: list[str]) -> str:
    if all(_COMET.match(text) for text in unknown):
        source = "jpl:comets"
        where = "Comets are in the catalogue 'jpl:comets', and in the MPC's CometEls.txt."
    else:
        source = "jpl:all"
        where = (
            "The catalogues 'bundled' and 'jpl' hold near-Earth asteroids only. Every asteroid is in "
            "'jpl:all' and in the MPC's MPCORB.DAT, and comets are in 'jpl:comets'."
        )
    return (
        f'{where} To use one, set source = "{source}" under [catalogue], add --catalogue {source} to the '
        f'command, or in Python pass load_catalogue("{source}"). A file of your own serves too.'
    )


def _designation_of(ask: dict, index: dict[tuple[str, object], list[dict]]) -> str | None:
    if ("designation", ask["text"]) in index:
        return ask["text"]
    keys = (
        ("designation", ask["provisional"]),
        ("small letters", ask["text"].lower()),
        ("small letters", ask["usual"].lower()),
        ("number", ask["number"]),
        ("name", ask["folded"]),
        # A comet's name is shared by many, so it cannot stand in for a designation that is not there.
        ("name", None if ask["provisional"] and ask["number"] is None else ask["name"]),
        ("number", ask["packed_number"]),
    )
    matches = next((index[key] for key in keys if key in index), None)
    if matches is None:
        return None
    if len(matches) > 1:
        listed = ", ".join(body["designation"] for body in matches[:_MOST_REPORTED])
        raise InputError(f"'{ask['text']}' fits {len(matches)} bodies ({listed}); give the designation")
    body = matches[0]
    names = ask["name"], body["folded_name"]
    if (
        _COMET.match(body["designation"])
        and None not in names
        and names[0][-1:].isdigit() != names[1][-1:].isdigit()
    ):
        names = tuple(name.rstrip(string.digits) for name in names)  # JPL's Tempel 1 is the MPC's Tempel
    for given, actual in ((ask["number"], body["number"]), names):
        if given is not None and actual is not None and given != actual and ask["folded"] != actual:
            raise InputError(f"the parts of '{ask['text']}' do not agree; did you mean {_shown(body)}?")
    return body["designation"]


def _shown(body: dict) -> str:
    return f"'{body['name']}' ({body['designation']})" if body["name"] else f"'{body['designation']}'"


def _unknown(text: str, bodies: pl.LazyFrame) -> str:
    """Write the message for a name that is not there.

    Shared pairs of letters narrow the field for difflib.
    """
    folded = pl.select(_folded(pl.lit(text[:40]))).item()
    pairs = sorted({folded[place : place + 2] for place in range(len(folded) - 1)})
    close: list[dict] = []
    if pairs and not folded.isdigit():
        column = pl.col("designation" if any(map(str.isdigit, folded)) else "name")
        spelling = pl.coalesce(column, "designation").str.to_lowercase().str.replace(" ", "", literal=True)
        shared = pl.sum_horizontal(pl.col("spelling").str.contains(pair, literal=True) for pair in pairs)
        excess = (pl.col("spelling").str.len_chars().cast(pl.Int64) - len(folded)).abs()
        likely = bodies.with_columns(spelling=spelling).top_k(
            _MOST_COMPARED, by=[2 * shared - excess, "designation"]
        )
        by_spelling = {body["spelling"]: body for body in likely.collect(engine="streaming").to_dicts()}
        close = [
            by_spelling[match]
            for match in difflib.get_close_matches(folded, by_spelling, cutoff=_LEAST_LIKENESS)
        ]
    hint = f"; did you mean {' or '.join(map(_shown, close))}?" if close else ""
    return f"'{text}' is not in the catalogue{hint}"
