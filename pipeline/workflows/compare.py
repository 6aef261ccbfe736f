"""Two shortlists side by side."""

from typing import Any

import polars as pl

from neascreen.errors import InputError
from pipeline.display import Display
from pipeline.settings.loading import flattened
from pipeline.store.folder import Location
from pipeline.store.stored import StoredRun

_CHANGES = ("entered", "left", "moved", "same rank")
_FIGURES = ("rank", "propellant_kg", "departure")
_SIDES = ("before", "after")
_ROWS_SHOWN = 20


def compare(before: StoredRun | Location, after: StoredRun | Location) -> pl.DataFrame:
    """Set two shortlists side by side.

    Args:
        before: A finished screen, tour or debris screen, or its location.
        after: Another.

    Returns:
        One row for each target on either shortlist. `why_absent` tells its fate in the run that lacks it.
    """
    runs = [run if isinstance(run, StoredRun) else StoredRun(run) for run in (before, after)]
    for run in runs:
        if not {"propellant_kg", "departure"} <= set(run.shortlist.columns):
            raise InputError(f"{run.location} cannot be compared: only screens, tours and debris screens can")
    old, new = (
        run.shortlist.select("designation", pl.col(_FIGURES).name.prefix(f"{side}_"))
        for run, side in zip(runs, _SIDES, strict=True)
    )
    both = old.join(new, on="designation", how="full", coalesce=True)
    entered, left = pl.col("before_rank").is_null(), pl.col("after_rank").is_null()
    fates = _fates(runs[0], both.filter(entered)) | _fates(runs[1], both.filter(left))
    tests = (entered, left, pl.col("before_rank") != pl.col("after_rank"), pl.lit(True))
    change = pl.coalesce(pl.when(test).then(pl.lit(name)) for test, name in zip(tests, _CHANGES, strict=True))
    return both.select(
        "designation",
        change.alias("change"),
        *(f"{side}_{name}" for name in _FIGURES for side in _SIDES),
        why_absent=pl.Series([fates.get(name) for name in both["designation"]], dtype=pl.String),
    ).sort("after_rank", "before_rank", nulls_last=True)


def _fates(run: StoredRun, absent: pl.DataFrame) -> dict[str, str]:
    """Say for each body which stage saw it last, and why it stopped there."""
    unseen = "not tried" if run.manifest["command"] == "tour" else "not in the catalogue"
    fates = dict.fromkeys(absent["designation"], unseen)
    for stage in run.stage_names if fates else ():
        rows = run.stage(stage).filter(pl.col("designation").is_in(list(fates)))
        for designation, reason in rows.sort("kept").select("designation", "reason").collect().iter_rows():
            fates[designation] = f"{stage}: {reason or 'kept, but below the shortlist'}"
    return fates


def _inputs(run: StoredRun) -> dict[str, Any]:
    digest = catalogue["sha256"][:12] if (catalogue := run.manifest["catalogue"]) else ""
    return flattened(
        run.manifest["settings"] | {"catalogue hash": digest, "versions": run.manifest["versions"]}
    )


def show_comparison(display: Display, before: StoredRun, after: StoredRun, changes: pl.DataFrame) -> None:
    display.result(", ".join(f"{(changes['change'] == change).sum():,} {change}" for change in _CHANGES))
    old, new = _inputs(before), _inputs(after)
    if keys := [key for key in old | new if old.get(key) != new.get(key)]:
        columns = dict.fromkeys(("Input", "Before", "After"), "")
        display.table("What changed", columns, ((key, old.get(key), new.get(key)) for key in keys))

    for change, side, other in (("entered", "after", "Before"), ("left", "before", "Now")):
        shown = f"{side}_rank", "designation", f"{side}_propellant_kg", "why_absent"
        columns = {"Rank": "d", "Target": "", "Propellant, kg": ".4f", other: ""}
        _show(display, change.capitalize(), columns, changes.filter(change=change).select(shown))
    places = (pl.col("after_rank").cast(pl.Int64) - pl.col("before_rank").cast(pl.Int64)).abs()
    moved = changes.filter(change="moved").sort(places, descending=True, maintain_order=True)
    columns = {"Target": "", "Rank before": "d", "Rank after": "d", "Before, kg": ".4f", "After, kg": ".4f"}
    _show(display, "Moved, furthest first", columns, moved.select("designation", "^.*_(rank|propellant_kg)$"))


def _show(display: Display, title: str, columns: dict[str, str], rows: pl.DataFrame) -> None:
    if len(rows):
        cut = f" ({_ROWS_SHOWN} of {len(rows):,}; --out writes them all)" if len(rows) > _ROWS_SHOWN else ""
        display.table(title + cut, columns, rows.head(_ROWS_SHOWN).iter_rows())
