"""The screen from top to bottom. Each stage has a file, and cuts.py says how far each one cuts."""

import functools
from dataclasses import dataclass, field

import polars as pl

from neascreen.catalogue.source import CatalogueSource
from stages.common.ingest import run_ingest
from stages.common.settings import ScreenSettings
from stages.common.stage import Row, Runner, Table, kept_rows
from stages.common.starts import StartsStage
from stages.screen import estimate, filter, impulsive, optimize, refine
from stages.screen.audit import audit, audit_note
from stages.screen.cuts import Cuts
from stages.screen.notes import notes_on
from stages.screen.pilot import run_pilot
from stages.screen.screen_stage import ScreenStage, phrases


def _explain_ingest(row: Row) -> list[str]:
    orbit = phrases(row, a_au="a {:.4f} au", e="e {:.4f}", i_deg="i {:.2f} deg")
    size = phrases(row, h_mag="H {:.1f}", diameter_km="diameter {:.3g} km")
    return orbit + size + phrases(row, condition_code="condition code {}")


INGEST = ScreenStage("ingest", _explain_ingest)  # other chains share its work: see stages/common/ingest.py
NARROWING = (
    estimate.ESTIMATE,  # Edelbaum's estimate, and the lower bound against the ceiling
    impulsive.IMPULSIVE,  # the best two impulses
    refine.REFINE,  # the convex estimate
    optimize.OPTIMIZE,  # the exact optimum
)
STAGES = {stage.name: stage for stage in (INGEST, filter.FILTER, *NARROWING)}


@dataclass
class ScreenResult:
    solved: pl.DataFrame | None = None  # None if the chain was stopped early
    notes: list[str] = field(default_factory=list)
    audit: pl.DataFrame | None = None
    chemical: pl.DataFrame | None = None  # a ranking by impulses
    starts: bytes | None = None  # the table of that stage, as Parquet


def run_screen(
    runner: Runner, settings: ScreenSettings, source: CatalogueSource, until: str | None = None
) -> ScreenResult:
    """Run the stages in order, up to and including `until`."""
    # 1. Read the catalogue.
    tables = {"ingest": run_ingest(runner, source)}
    if until == "ingest":
        return ScreenResult()

    # 2. Apply the user's limits, and drop what the engine cannot reach.
    limits = filter.with_designations(settings.filter, kept_rows(tables["ingest"]))
    settings = settings.model_copy(update={"filter": limits})
    tables["filter"] = runner.run(filter.filter_stage(settings, limits), tables["ingest"])
    if until == "filter":
        return ScreenResult(notes=notes_on(settings, tables))

    # 3 to 6. Narrow down under the pilot's ceiling, and again for as long as the cuts prove too tight.
    starts = StartsStage(runner)
    cuts = Cuts(settings, run_pilot(runner, settings, tables["filter"], starts), starts)
    tables |= _narrow_down(runner, tables["filter"], cuts, until)
    while "optimize" in tables and cuts.widen(tables["optimize"]):
        tables |= _narrow_down(runner, tables["filter"], cuts, until)

    # 7. Gather the results, and audit the cuts.
    result = ScreenResult(notes=notes_on(settings, tables), starts=starts.table)
    if settings.impulsive.max_midcourse and "impulsive" in tables:
        result.chemical = impulsive.chemical_ranking(tables["impulsive"].scan().collect())
    if "optimize" in tables:
        result.solved = impulsive.with_arcs(runner, settings, kept_rows(tables["optimize"]).collect())
        if settings.audit.sample:
            result.audit = audit(runner, cuts, STAGES.values(), tables, result.solved)
            result.notes.append(audit_note(result.audit))
    return result


def _narrow_down(runner: Runner, table: Table, cuts: Cuts, until: str | None) -> dict[str, Table]:
    tables = {}
    for stage in NARROWING:
        cut = functools.partial(stage.cut, cuts) if stage.cut else None
        table = tables[stage.name] = runner.run(stage.build(cuts), table, cut, stage.known(cuts))
        if stage.name == until:
            break
    return tables
