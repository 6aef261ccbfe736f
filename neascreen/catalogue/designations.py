"""The ways of writing which body is meant, as polars expressions."""

import re
import string

import polars as pl

_BASE_62 = string.digits + string.ascii_uppercase + string.ascii_lowercase
_ORDER_LETTERS = string.ascii_uppercase.replace("I", "")
_SUBSCRIPTS = {chr(0x2080 + digit): str(digit) for digit in range(10)}  # the cycle count, as it is printed
_FIRST_TILDE_NUMBER = 620_000
_FIRST_EXTENDED_ORDER = 15_500

# Small letters count only after a plausible year, because "1714 Sy" is a number and a name.
_PROVISIONAL = (
    r"(?:[0-9A][0-9]{3}[ _]?[A-Z]{2}[0-9]*|(?i:(?:1[89]|20|A[89])[0-9]{2}[ _]?[A-Z]{2}[0-9]*)"
    r"|[0-9]{4}[ _]?(?i:P-L|T-[123]))"
)
_NAME = r"[^0-9()/\s][^0-9()/]*?"
_ASTEROID = (
    rf"^(?:\((?<bracketed>[0-9]{{1,9}})\) ?|(?<bare>[0-9]{{1,9}})(?: |$))?"
    rf"(?<name>{_NAME})?? ?(?:\(?(?<provisional>{_PROVISIONAL})\)?)?$"
)
_PERIODIC_COMET = r"^(?<code>[0-9]+[PDI])(?:/(?<name>.+?)??)?(?<fragment>-[A-Z]{1,2})?$"
_OTHER_COMET = r"^\(?(?<code>[PCDXAI]/-?[0-9]+ [A-Z]+[0-9]*(?:-[A-Z0-9]+)?)\)?(?: \((?<name>.+)\))?$"
_OPENING_QUOTE = "^ *['\u2018\u201c]"
_QUOTED = _OPENING_QUOTE + "(.*)['\u2019\u201d] *$"  # a pair only: some names start with an apostrophe
_PACKED_PROVISIONAL = r"^[I-L][0-9]{2}[A-HJ-Y][0-9A-Za-z][0-9][A-HJ-Z]$"
_PACKED_EXTENDED = r"^_[0-9A-Za-z][A-HJ-Y][0-9A-Za-z]{4}$"
_PACKED_SURVEY = r"^(?:PL|T[123])S[0-9]{4}$"


def base_62(text: pl.Expr, start: int, digits: int = 1) -> pl.Expr:
    value = text.str.slice(start + digits - 1, 1).replace_strict(
        list(_BASE_62), range(62), default=None, return_dtype=pl.Int64
    )
    return value if digits == 1 else 62 * base_62(text, start, digits - 1) + value


def _matching(text: pl.Expr, pattern: str) -> pl.Expr:
    """Keep the texts that match. The others become null, which spares them all later work."""
    return pl.when(text.str.contains(pattern)).then(text)


def _provisional(year: pl.Expr, letters: pl.Expr, cycle: pl.Expr) -> pl.Expr:
    count = pl.when(cycle > 0).then(cycle.cast(pl.String)).otherwise(pl.lit(""))
    return _with_old_years_marked(pl.concat_str(year, pl.lit(" "), letters, count))


def _with_old_years_marked(designation: pl.Expr) -> pl.Expr:
    """Write the leading 1 of a year before 1925 as A."""
    return designation.str.replace(r"^1((?:8[0-9]{2}|9[01][0-9]|92[0-4]) [A-Z]{2})", "A$1")


def unpacked(packed: pl.Series) -> pl.DataFrame:
    """Return the `number` or `provisional` designation that each of the MPC's packed forms stands for."""
    text = pl.col("packed")
    low, high, usual, extended, survey = map(pl.col, ("low", "high", "usual", "extended", "survey"))
    order = _FIRST_EXTENDED_ORDER + base_62(extended, 3, 4)
    order_letter = (order % 25).replace_strict(range(25), list(_ORDER_LETTERS), default=None)
    forms = pl.LazyFrame({"packed": packed}).select(
        low=_matching(text, r"^[0-9A-Za-z][0-9]{4}$"),
        high=_matching(text, r"^~[0-9A-Za-z]{4}$"),
        usual=_matching(text, _PACKED_PROVISIONAL),
        extended=_matching(text, _PACKED_EXTENDED),
        survey=_matching(text, _PACKED_SURVEY),
    )
    return forms.select(
        number=pl.coalesce(
            10_000 * base_62(low, 0) + low.str.slice(1).cast(pl.Int64),
            _FIRST_TILDE_NUMBER + base_62(high, 1, 4),
        ),
        provisional=pl.coalesce(
            _provisional(
                100 * base_62(usual, 0) + usual.str.slice(1, 2).cast(pl.Int64),
                usual.str.slice(3, 1) + usual.str.slice(6, 1),
                10 * base_62(usual, 4) + base_62(usual, 5),
            ),
            _provisional(2000 + base_62(extended, 1), extended.str.slice(2, 1) + order_letter, order // 25),
            survey.str.replace(r"^(.)(.)S(.*)$", "$3 $1-$2"),
        ),
    ).collect()


def with_fragment_last(label: str) -> str:
    """JPL's "73P/Schwassmann-Wachmann-B" for the MPC's "73P-B/Schwassmann-Wachmann"."""
    return re.sub(r"^([0-9]+[PDI])(-[A-Z]{1,2})(/.+)$", r"\1\3\2", label)


def parsed_labels(labels: pl.Series) -> pl.DataFrame:
    """Split labels such as "(99942) Apophis", "433 Eros (A898 PA)", "2004MN4" or "1P/Halley".

    Gives `number`, `name`, `provisional` (also a comet's designation), and `other`: the whole of a label
    that holds neither a number nor a designation. Packed numbers are left as they are, since "A0345" may
    as well be a label of the user's own.
    """
    label = pl.col("label")
    if labels.str.contains(r"[^ !#-~]").any():
        labels = labels.str.normalize("NFC").str.replace_all(r"[\s\p{Cc}]", " ").str.strip_chars(' "')
        labels = labels.str.replace_many(_SUBSCRIPTS)
    if labels.str.contains(_OPENING_QUOTE).any():
        labels = labels.str.replace(_QUOTED, "$1")
    parts = pl.DataFrame({"label": labels}).select(label.str.strip_chars().replace("", None))
    # Nearly all of a large catalogue is in one of three forms, which need no costly captures.
    parts = parts.with_columns(
        number=_matching(label, r"^[0-9]{1,9}$").cast(pl.Int64),
        name=_matching(label, r"^[A-Z][a-z]+$"),
        provisional=_matching(label, r"^(?:19[3-9][0-9]|20[0-9]{2}) [A-Z]{2}[0-9]*$"),
    )
    unusual = label.is_not_null() & pl.all_horizontal(pl.exclude("label").is_null())
    if len(places := parts.select(unusual).to_series().arg_true()):
        found = _parsed_in_full(parts["label"].gather(places))
        parts = parts.with_columns(parts[column.name].scatter(places, column) for column in found)
    other = pl.when(pl.col("number").is_null(), pl.col("provisional").is_null()).then(label)
    return parts.select("number", "name", "provisional", other=other)


def _parsed_in_full(labels: pl.Series) -> pl.DataFrame:
    label = pl.col("label")
    asteroid, periodic, comet = (pl.col(name).struct for name in ("asteroid", "periodic", "comet"))
    alone = _matching(label, rf"^\(?{_PROVISIONAL}\)?$").str.strip_chars("()")
    slashed = _matching(label, r"/|^[0-9]+[PDI](?:-|$)")
    parts = (
        labels.str.replace_all(" {2,}", " ")
        .to_frame("label")
        .with_columns(alone=alone, slashed=slashed)
        .with_columns(
            asteroid=pl.when(pl.col("alone").is_null()).then(label).str.extract_groups(_ASTEROID),
            periodic=pl.col("slashed").str.extract_groups(_PERIODIC_COMET),
            comet=pl.col("slashed").str.extract_groups(_OTHER_COMET),
        )
    )
    spaced = pl.coalesce("alone", asteroid["provisional"]).str.to_uppercase()
    spaced = spaced.str.head(4) + " " + spaced.str.slice(4).str.strip_chars_start(" _")
    packed = parts.select(_matching(label, r"^[I-LPT_][0-9A-Za-z]{6}$")).to_series()
    return parts.select(
        number=pl.coalesce(asteroid["bracketed"], asteroid["bare"]).cast(pl.Int64),
        name=pl.coalesce(asteroid["name"].str.strip_chars(), periodic["name"], comet["name"]),
        provisional=pl.coalesce(
            _with_old_years_marked(spaced),
            periodic["code"] + periodic["fragment"].fill_null(""),
            comet["code"],
            unpacked(packed)["provisional"] if packed.count() else None,
        ),
    )
