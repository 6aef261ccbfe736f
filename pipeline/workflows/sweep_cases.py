"""The screens of a sweep: side by side, each within one task, or else one after another.

A screen of a hundred targets is too short to share among many workers, and its driver would be their
bottleneck. So where the cases are many and light, workers that see the run's folder each take whole cases.
"""

import dataclasses
import functools
import json
import pickle
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import polars as pl

from neascreen._model import Model
from neascreen.catalogue.named_columns import NamedColumns
from neascreen.catalogue.source import CatalogueSource
from pipeline.display import Display
from pipeline.execution.cluster.pool import Pool
from pipeline.execution.own_process import OwnProcess
from pipeline.execution.run import Run
from pipeline.execution.runner import MOST_ROWS_IN_MEMORY, DaskRunner
from pipeline.store.cache import Cache
from pipeline.store.draft import Draft
from pipeline.workflows.screen import screen_into
from stages.common.ingest import run_ingest
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings
from stages.common.stage import Stage, with_results

_FEWEST_GROUPS = 8
_LONGEST_SHORTLIST = 1000
_COLUMNS = {"shelves": pl.String}  # of the cache, as JSON: those that the group used
Sources = Mapping[tuple[str, NamedColumns], CatalogueSource]  # by `CatalogueSettings.reading`


class Screen(NamedTuple):
    name: str
    folder: str
    settings: ScreenSettings


class _Workplace(NamedTuple):
    draft: Draft
    cache: Cache
    pool: Pool | OwnProcess
    sources: Sources


def _groups(cases: Sequence[Screen]) -> list[list[Screen]]:
    """Group the cases by spacecraft and mission: those share shelves of the cache, so they go in turn."""
    groups: dict[ScreenMission, list[Screen]] = {}
    for case in cases:
        flight = ScreenMission.of(case.settings)
        direct = flight.model_copy(update={"mission": flight.mission.model_copy(update={"assists": ()})})
        groups.setdefault(direct, []).append(case)
    return list(groups.values())


def _screen_case(place: _Workplace, case: Screen, display: Display) -> None:
    source = place.sources[case.settings.catalogue.reading]
    draft = place.draft.part(case.folder)
    run = Run("screen", case.settings, draft, place.pool, place.cache, display, source)
    screen_into(run, case.settings, source)
    run.write_manifest()


def _screen_group(place: _Workplace, cases: Sequence[Screen]) -> dict[str, str]:
    if not place.draft.is_in_reach():
        return {"reason": "the worker does not see the run's folder"}
    for case in cases:
        _screen_case(place, case, Display(quiet=True))
    return {"shelves": json.dumps(place.cache.shelves_used)}


def _screen_groups(place: _Workplace, rows: pl.DataFrame, _: Model) -> pl.DataFrame:
    return with_results(
        rows, [_screen_group(place, pickle.loads(cases)) for cases in rows["cases"]], _COLUMNS
    )


def _side_by_side(run: Run, groups: Sequence[list[Screen]], sources: Sources) -> set[str]:
    """Screen each group within one task, and return the names of the cases that were done."""
    apart = DaskRunner(run.pool, run.cache, run.display, lambda *table: None)  # the tables are the cases'
    ingested = (run_ingest(apart, source).scan() for source in sources.values())
    if any(rows.select(pl.len()).collect().item() > MOST_ROWS_IN_MEMORY for rows in ingested):
        return set()
    # The workers' sources need no rows, since the cache has those.
    emptied = {name: dataclasses.replace(source, _batches=tuple) for name, source in sources.items()}
    pool = OwnProcess(run.pool.task_limit_s, run.pool.describe() | {"threads": 1})
    place = _Workplace(run.draft, run.cache.absolute(), pool, emptied)
    stage = Stage(
        "cases", functools.partial(_screen_groups, place), Model(), _COLUMNS, 1, has_time_limit=False
    )
    rows = pl.DataFrame({"group": range(len(groups)), "cases": list(map(pickle.dumps, groups))})
    done = set()
    for chunk in run.runner.export(stage, rows, starts_cluster=True):
        for group, shelves in chunk.filter("kept").select("group", "shelves").iter_rows():
            run.cache.shelves_used.extend(json.loads(shelves))
            for case in groups[group]:
                run.adopt(case.folder)
                done.add(case.name)
    return done


def screen_cases(run: Run, cases: Sequence[Screen], sources: Sources) -> None:
    """Screen each case into its own folder of the run."""
    groups = _groups(cases)
    is_light = all(case.settings.shortlist.most_rows <= _LONGEST_SHORTLIST for case in cases)
    done: set[str] = set()
    if len(groups) >= _FEWEST_GROUPS and is_light and run.cache.is_local:
        done = _side_by_side(run, groups, sources)
    for number, case in enumerate(cases, 1):
        if case.name not in done:
            run.display.say(f"Case {number} of {len(cases)}: {case.name}")
            _screen_case(_Workplace(run.draft, run.cache, run.pool, sources), case, run.display)
            run.adopt(case.folder)
