"""report.html: one file, which asks for nothing from anywhere."""

import base64
import hashlib
import json
import math
import sys
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

import jinja2
import polars as pl

from neascreen.orbits.dates import iso_from_jd
from pipeline.outputs.columns import as_text, main_columns
from pipeline.report.chart import ARRAYS, COLOURS, Chart, PackedChart, packed
from pipeline.report.methods import TITLES, methods_of
from pipeline.report.overviews import overview_charts
from pipeline.report.subject import Subject
from pipeline.report.targets import MOST_DRAWN, target_charts
from pipeline.settings.loading import flattened

MOST_LISTED = 5000  # rows in one page, which a browser still sorts at once
_FOLDER = Path(__file__).parent
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_FOLDER), autoescape=True, trim_blocks=True, lstrip_blocks=True
)
_ON_A_PHONE = (  # the first two that are shown stay beside the target's name
    *("extra_propellant_kg", "propellant_kg", "best_propellant_kg", "cost_km_s", "excess_speed_km_s"),
    *("departure", "launch_opens", "best_target"),
)
_MAPS = {
    "low-thrust": "Low thrust, by the convex estimate. Blank is out of reach.",
    "porkchop": "Two impulses",
}


def _with_array_indices(chart: PackedChart, indices: dict[str, int]) -> PackedChart:
    """Replace each array by its place in `indices`, which gains new ones, so that a page holds each once."""
    series = [
        one | {name: indices.setdefault(one[name], len(indices)) for name in ARRAYS if one[name] is not None}
        for one in chart["series"]
    ]
    return chart | {"series": series}


def _stop_lines(row: dict[str, Any]) -> list[str]:
    return [
        f"{iso_from_jd(stop['jd_tdb'])[:10]}: {stop['body']}, {stop['kind']}"
        + (f", {stop['speed_km_s']:.3f} km/s" if stop["speed_km_s"] >= 5e-4 else "")
        + (f", {stop['altitude_km']:,.0f} km up" if stop["altitude_km"] is not None else "")
        for stop in row.get("stops") or ()
    ]


def page_data(
    table: pl.DataFrame,
    shown: Collection[str],
    overview: Iterable[Chart],
    charts_of: Callable[[str], Iterable[PackedChart]],
    lines_of: Callable[[str], list[str]] = lambda _: [],
    first_heading: str = "Target",
) -> str:
    """Return the JSON that page.js draws. The two functions fill a target's view, given its designation."""
    arrays: dict[str, int] = {}
    columns, texts = as_text(table)
    columns = [c._replace(label=first_heading) if c.name == "designation" else c for c in columns]
    narrow = ["designation", *[name for name in _ON_A_PHONE if name in shown][:2]]
    rows = [
        {
            "name": row["designation"],
            "texts": text,
            "values": list(map(_sort_key, row.values())),
            "stops": lines_of(row["designation"]),
            "charts": [_with_array_indices(c, arrays) for c in charts_of(row["designation"])]
            if number < MOST_DRAWN
            else [],
        }
        for number, (row, text) in enumerate(zip(table.iter_rows(named=True), texts, strict=True))
    ]
    data = {
        "colours": COLOURS,
        "columns": [
            {
                "name": c.name,
                "heading": c.heading,
                "numeric": bool(c.digits),
                "shown": c.name in shown,
                "narrow": c.name in narrow,
            }
            for c in columns
        ],
        "rows": rows,
        "overview": [_with_array_indices(packed(chart), arrays) for chart in overview],
        "arrays": list(arrays),
    }
    # With no "<" in it, no text can close the script element that holds this.
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def _sort_key(value: Any) -> Any:
    """Replace infinity and NaN, which JSON lacks, by values that sort alike."""
    if not isinstance(value, float) or math.isfinite(value):
        return value
    return None if math.isnan(value) else math.copysign(sys.float_info.max, value)


def rendered(template: str, subject: Subject, **values: Any) -> bytes:
    """Fill in page.html, or a template that extends it."""
    style, *scripts = ((_FOLDER / name).read_text("utf-8") for name in ("page.css", "charts.js", "page.js"))
    script = "\n".join(scripts)
    settings = flattened(subject.settings).items()
    html = _TEMPLATES.get_template(template).render(
        manifest=subject.manifest,
        settings={key: value for key, value in settings if value not in (None, [])},
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **values,
    )
    return html.encode(errors="replace")


def _maps(subject: Subject) -> dict[str, str]:
    """Return each launch-window map in base 64, by its caption."""
    names = _MAPS if subject.kind == "windows" else {}
    pictures = {_MAPS[name]: subject.file(f"figures/{name}.png").read_bytes() for name in names}
    return {caption: base64.b64encode(data).decode() for caption, data in pictures.items()}


def page(subject: Subject) -> bytes:
    shown = main_columns(subject.shortlist)
    data = page_data(
        subject.shortlist.head(MOST_LISTED).select(*shown, pl.exclude(shown)),
        shown,
        overview_charts(subject),
        lambda name: subject.drawn.get(name) or map(packed, target_charts(subject, name)),
        lambda name: _stop_lines(subject.solved.get(name, {})),
    )
    paragraph, references = methods_of(subject)
    return rendered(
        "page.html",
        subject,
        title=TITLES[subject.kind],
        table_name="shortlist",
        paragraph=paragraph,
        references=references,
        maps=_maps(subject),
        unlisted=max(len(subject.shortlist) - MOST_LISTED, 0),
        data=data,
    )
