"""Solve some of each stage's rejects, to see whether the cuts lost anything.

The cuts rest on the lower bound, on Lambert arcs and on the fast estimate. So the audit asks none of them: it
gives each reject to the exhaustive search, on dates of its own.
"""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from neascreen.search import Effort
from stages.common.ceiling import ranking_of, under_ceiling
from stages.common.settings import AuditSettings
from stages.common.stage import VERDICT, Runner, Table
from stages.screen.cuts import Cuts
from stages.screen.filter import is_wanted
from stages.screen.optimize import optimize_stage
from stages.screen.refine import refine_stage
from stages.screen.screen_stage import ScreenStage

_WELL_ABOVE = 1.25  # the audit solves whatever is estimated within this factor of the shortlist's last
_SLACK = 1e-4  # of the initial mass, for a shortlist whose last row costs nothing
_BODY = ("designation", "epoch_jd_tdb", "a_au", "e", "i_deg", "node_deg", "peri_deg", "mean_anomaly_deg")


def sample_of(
    stage_name: str,
    rows: pl.LazyFrame,
    nearest_first: Sequence[str],
    settings: AuditSettings,
    columns: Sequence[Any],
) -> pl.DataFrame:
    """Draw from the rejects the nearest misses, and as many again at random."""
    rejects = rows.filter(~pl.col("kept"))
    nearest = rejects.sort(*nearest_first, "designation", nulls_last=True).head(settings.sample)
    lots = pl.col("designation").map_elements(
        lambda name: zlib.crc32(f"{settings.seed} {name}".encode()[::-1]), pl.Int64
    )
    drawn = rejects.sort(lots, "designation").head(settings.sample)
    both = pl.concat([nearest, drawn]).select(*columns, stage=pl.lit(stage_name), left_because="reason")
    return both.unique("designation", keep="first", maintain_order=True).collect()


def audit(
    runner: Runner, cuts: Cuts, stages: Iterable[ScreenStage], tables: dict[str, Table], solved: pl.DataFrame
) -> pl.DataFrame:
    """Solve sampled rejects, and mark those that would rank in the shortlist beside the `solved` rows."""
    settings, flight = cuts.settings, cuts.flight

    # 1. Draw the sample.
    looked_at = is_wanted(settings.filter)
    sample = pl.concat(
        sample_of(s.name, tables[s.name].scan().filter(looked_at), s.nearest_first, settings.audit, _BODY)
        for s in stages
        if s.nearest_first
    )

    # 2. Search each thoroughly, under a ceiling well above the shortlist's last row, and solve what passes.
    rows = sample.select(_BODY)
    is_full = len(solved) == settings.shortlist.most_rows
    ranking = ranking_of(flight)
    last = max(solved[ranking.exact]) if is_full else ranking.most
    wide = under_ceiling(flight, _WELL_ABOVE * last + _SLACK * ranking.whole)
    exhaustive = wide.model_copy(update={"effort": Effort.EXHAUSTIVE, "starts_table": cuts.starts.table})
    estimated = runner.map(replace(refine_stage(exhaustive), name="audit-search", chunk_rows=4), rows)
    promising = estimated.filter("kept").drop(*VERDICT)
    tried = runner.map(replace(optimize_stage(wide), name="audit-optimize"), promising)

    # 3. Rank those beside the shortlist.
    everyone = pl.concat([solved.select(ranking.order), tried.filter("kept").select(ranking.order)])
    best = everyone.sort(ranking.order).head(settings.shortlist.most_rows)["designation"].implode()
    verdicts = tried.select(
        "designation",
        "propellant_kg",
        belonged=pl.col("designation").is_in(best),
        outcome=pl.col("reason").fill_null("solved"),
    )
    return (
        sample.select("designation", "stage", "left_because", estimated["convex_kg"], estimated["reason"])
        .join(verdicts, on="designation", how="left", maintain_order="left")
        .with_columns(pl.col("belonged").fill_null(False), outcome=pl.coalesce("outcome", "reason"))
        .drop("reason")
    )


def audit_note(table: pl.DataFrame) -> str:
    lost = table.filter("belonged").sort("propellant_kg")
    if lost.is_empty():
        return f"Audit: none of {len(table):,} rejects belonged in the shortlist."
    listed = "; ".join(
        f"{row['designation']} at {row['propellant_kg']:.4g} kg ({row['left_because']})"
        for row in lost.head(10).iter_rows(named=True)
    )
    return (
        f"Audit: {len(lost):,} of {len(table):,} rejects belonged in the shortlist (see audit.csv): {listed}."
    )
