"""Several screens in one run. Stages that the cases have in common are computed once."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from neascreen._model import Model
from neascreen.errors import InputError
from pipeline.execution.catalogues import catalogue_record, fetch_catalogue
from pipeline.execution.run import Command
from pipeline.outputs.text import safe_csv, safe_file_names
from pipeline.report.subject import Subject
from pipeline.report.sweep_page import sweep_page
from pipeline.settings import loading
from pipeline.settings.advice import advise
from pipeline.settings.loading import Config, Overrides, flattened, with_overrides
from pipeline.settings.toml_text import parse_value
from pipeline.store.folder import Location
from pipeline.workflows.sweep_cases import Screen, screen_cases
from stages.common.origin import with_departure_orbit
from stages.common.settings import ScreenSettings
from stages.screen.filter import with_designations

MOST_CASES = 1000


class Case(ScreenSettings):
    name: str


class SweepSettings(Model):
    """Every case in full. Stored in the manifest, this is itself a valid settings file."""

    case: tuple[Case, ...]


def _named(name: str, settings: ScreenSettings) -> Case:
    sections = {
        field.alias or key: getattr(settings, key) for key, field in ScreenSettings.model_fields.items()
    }
    return Case(name=name, **sections)


def parse_variations(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Parse texts of the form `section.key=a,b,c`."""
    variations = {}
    for text in texts:
        key, _, listed = text.partition("=")
        values = parse_value(f"[{listed}]")
        if not isinstance(values, list):
            values = [parse_value(value) for value in listed.split(",")]
        if not values or "" in values or key.strip() in variations:
            raise InputError(f"'{text}' should have the form section.key=a,b,c, once for each key")
        variations[key.strip()] = values
    return variations


def sweep(
    config: Config,
    out: Location,
    client: Any = None,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    overrides: Overrides = (),
    quiet: bool = False,
) -> pl.DataFrame:
    """Screen each `[[case]]` of the settings with each combination of the values in `vary`.

    Args:
        config: A settings file, its content as a mapping, or None for the default mission.
        out: The run folder to write: a path or an fsspec URL. What an earlier run left there is reused.
        client: Your own Dask client, which is left open. Without one, the `[cluster]` section applies.
        overrides: Texts as for `--set`, or a mapping such as `{"spacecraft.mass_kg": 24}`.
        vary: For each `section.key`, the values to try, in that key's unit.
        quiet: Whether to print nothing.

    Returns:
        The comparison table, with one row for each case.
    """
    overrides = loading.parse_overrides(overrides)
    values = with_overrides(loading.read_config(config), overrides)
    command = Command("sweep", out, client, quiet)
    command.cluster = loading.take_cluster(values)
    cases = _cases(values, vary or {}, {key: value for key, value in overrides.items() if value is not None})
    advise(command.display, *cases.values())
    named = dict.fromkeys(settings.catalogue.reading for settings in cases.values())
    sources = {(name, columns): fetch_catalogue(name, command.display, columns) for name, columns in named}
    for name, settings in cases.items():  # an unknown name leaves no folder behind
        cases[name] = with_departure_orbit(settings, sources[settings.catalogue.reading])
        with_designations(settings.filter, sources[settings.catalogue.reading])

    whole = SweepSettings(case=tuple(_named(name, settings) for name, settings in cases.items()))
    folders = {name: f"cases/{stem}" for name, stem in safe_file_names(cases).items()}
    outputs = ("cases", "comparison.csv", "targets.csv", "report.html")
    with command.open_run(whole, outputs) as run:
        run.extras["cases"] = folders
        screen_cases(run, [Screen(name, folders[name], cases[name]) for name in cases], sources)
        shortlists = {
            name: pl.read_parquet(run.path(f"{folder}/shortlist.parquet"), glob=False)
            for name, folder in folders.items()
        }
        run.extras["catalogues"] = [catalogue_record(sources[case.catalogue.reading]) for case in whole.case]
        comparison = _comparison(cases, shortlists, folders)
        run.write("comparison.csv", safe_csv(comparison))
        labelled = (table.select(pl.lit(name).alias("case"), pl.all()) for name, table in shortlists.items())
        run.write("targets.csv", safe_csv(pl.concat(labelled, how="diagonal_relaxed")))
        run.write("report.html", sweep_page(Subject(run.manifest(), run.path)))
    costs = dict.fromkeys(("Best, kg", "Median, kg", "Last, kg"), ".4f")
    shown = comparison.select("case", "targets", "best_target", "^(best|median|last)_propellant_kg$")
    command.display.table("Cases", {"Case": "", "Targets": ",", "Best": "", **costs}, shown.iter_rows())
    command.display.result(f"\nSaved in {out}")
    return comparison


def _cases(
    values: dict[str, Any], vary: Mapping[str, Sequence[Any]], overrides: dict[str, Any]
) -> dict[str, ScreenSettings]:
    listed = values.pop("case", None)
    if not listed and not vary:
        raise InputError("a sweep needs [[case]] tables in its settings file, or --vary section.key=a,b,c")
    listed = listed or [{"name": ""}]
    if not isinstance(listed, list) or not all(isinstance(case, dict) for case in listed):
        raise InputError("start each case with [[case]], in double square brackets")
    if (count := len(listed) * math.prod(map(len, vary.values()))) not in range(1, MOST_CASES + 1):
        raise InputError(f"that makes {count:,} cases; a sweep takes from 1 to {MOST_CASES:,}")
    overrides = {key: value for key, value in overrides.items() if not key.lower().startswith("cluster")}
    cases = {}
    for (number, case), *chosen in itertools.product(enumerate(listed, 1), *vary.values()):
        varied = dict(zip(vary, chosen, strict=True))
        labels = (f"{key.rpartition('.')[2]}={value}" for key, value in varied.items())
        name = " ".join([str(case.get("name", f"case {number}")), *labels]).strip() or f"case {number}"
        if name in cases:
            raise InputError(f"there are two cases named '{name}'")
        own = {key: value for key, value in flattened(case).items() if key != "name" and value is not None}
        try:
            cases[name] = loading.validate(ScreenSettings, with_overrides(values, own | overrides | varied))
        except InputError as error:
            raise InputError(f"in the case '{name}', {error}") from None
    return cases


def _comparison(
    cases: dict[str, ScreenSettings], shortlists: dict[str, pl.DataFrame], folders: dict[str, str]
) -> pl.DataFrame:
    flat = [flattened(settings.model_dump(mode="json", by_alias=True)) for settings in cases.values()]
    every = {key: [values.get(key) for values in flat] for key in dict.fromkeys(itertools.chain(*flat))}
    every.pop("mission.departure_orbit", None)  # the body's name says it
    differing = {
        key: [str(value) if isinstance(value, list) else value for value in column]
        for key, column in every.items()
        if any(value != column[0] for value in column)
    }
    cost = pl.col("propellant_kg")
    results = pl.concat(
        shortlist.select(
            targets=pl.len(),
            best_target=pl.col("designation").first(),
            best_departure=pl.col("departure").first(),
            best_propellant_kg=cost.min(),
            median_propellant_kg=cost.median(),
            last_propellant_kg=cost.max(),
        )
        for shortlist in shortlists.values()
    )
    described = pl.DataFrame({"case": list(cases), **differing}, strict=False)
    return described.hstack(results).with_columns(folder=pl.Series(list(folders.values())))
