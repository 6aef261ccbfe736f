"""Stage 2: the user's limits, and what the engine cannot reach.

With N-body targets, a body passes the limits on a, e and i if it meets them at the catalogue's epoch or at
any time of the mission, so an encounter cannot hide it.
"""

import functools
import math

import numpy as np
import polars as pl

from neascreen._jit.vectors import Array
from neascreen.bodies.body import Propagation
from neascreen.catalogue.names import find_bodies
from neascreen.catalogue.schema import ELEMENTS
from neascreen.catalogue.source import CatalogueSource
from neascreen.estimates import survey
from neascreen.estimates.drift import most_drift
from neascreen.orbits.constants import SPEED_UNIT_KM_S, TIME_UNIT_DAYS
from neascreen.orbits.dates import jd_from_time, time_from_jd
from neascreen.orbits.elements import elements_from_classical
from neascreen.orbits.ephemeris import ephemeris_states, osculating
from neascreen.orbits.nbody import LOST
from neascreen.orbits.perturbers import PERTURBERS
from neascreen.orbits.planets import FIRST_JD, LAST_JD
from neascreen.search import OVER_TANK, burnable_share, gaps_to_cross, survey_bounds
from stages.common.mission import ScreenMission
from stages.common.settings import Limits, MissionSettings
from stages.common.stage import Columns, Row, Stage, with_verdict
from stages.screen.screen_stage import ScreenStage, phrases
from stages.screen.shortlist import diameter_from_h_m

BEYOND_REACH = "beyond the engine's reach"
COLUMNS: Columns = {
    "least_delta_v_km_s": pl.Float64,  # a lower bound for any dates, less the launch and an assist
    "orbit_gap_km_s": pl.Float64,  # the same from rest, with no assist
    "least_propellant_kg": pl.Float64,  # with the way home, and the mass that a launcher gives up for speed
    "is_in_reach": pl.Boolean,  # of the engine and the tank, going by that bound
    "phase_deg": pl.Float64,  # the least over the arrival window
    "hits": pl.String,
    "hits_jd_tdb": pl.Float64,
    "easiest_orbit": pl.Array(pl.Float64, 6),  # equinoctial, at the first departure
}
_RANGES = {  # a column, its name in reasons, and the keys of its limits
    "a_au": ("a", "a_min_au", "a_max_au"),
    "e": ("e", "e_min", "e_max"),
    "i_deg": ("i", "i_min_deg", "i_max_deg"),
    "h_mag": ("H", "h_min_mag", "h_max_mag"),
    "diameter_km": ("diameter", "diameter_min_km", "diameter_max_km"),
    "condition_code": ("condition code", "", "condition_code_max"),
}
FIGURES = "h_mag", "diameter_km", "condition_code"  # the columns that a body may lack
EXCLUDED, NOT_INCLUDED = "in the exclude list", "not in the include list"
LACKING, _OUTSIDE, _TOO_LATE = "in the catalogue", "outside the limits", "designated too late"
BY_LIMITS = pl.col("reason").str.contains_any([LACKING, _OUTSIDE, _TOO_LATE])  # a row that they dropped
_PHASE_STEP = 6 / TIME_UNIT_DAYS
_PHASE_WITHIN = 8 / SPEED_UNIT_KM_S  # unless it is limited, the angle is skipped for costlier bodies
_ROUNDING = 1e-12  # a body that stands exactly on a limit passes it


class FilterSettings(ScreenMission):
    limits: Limits  # with `include` and `exclude` as designations


def _range(limits: Limits, column: str) -> tuple[float, float]:
    low, high = (getattr(limits, key, None) for key in _RANGES[column][1:])
    return -math.inf if low is None else low, math.inf if high is None else high


def _figure(column: str) -> pl.Expr:
    """Few bodies have a measured diameter, so that from H stands in."""
    return pl.coalesce(column, diameter_from_h_m() / 1000) if column == "diameter_km" else pl.col(column)


def _outside(limits: Limits, column: str) -> tuple[pl.Expr, str]:
    return ~_figure(column).is_between(*_range(limits, column)), f"{_RANGES[column][0]} {_OUTSIDE}"


def _name_rules(limits: Limits, propagation: Propagation) -> list[tuple[pl.Expr, str]]:
    """Return the rules for the bodies whose orbits are not even followed."""
    name = pl.col("designation")
    rules = [(name.is_in(limits.exclude), EXCLUDED)] if limits.exclude else []
    if limits.include is not None:
        included = pl.Series(limits.include, dtype=pl.String).implode()
        rules.append((~name.is_in(included), NOT_INCLUDED))
    if propagation == "n-body":
        covered = pl.col("epoch_jd_tdb").is_between(FIRST_JD, LAST_JD)
        rules.append((~covered, "epoch outside the planets' ephemeris"))
    return rules


def _figure_rules(limits: Limits) -> list[tuple[pl.Expr, str]]:
    """Return the rules on a body's size, the quality of its orbit and its year."""
    rules = []
    for column in FIGURES:
        if _range(limits, column) != (-math.inf, math.inf):
            if column not in limits.keep_unknown:
                rules.append((_figure(column).is_null(), f"no {_RANGES[column][0]} {LACKING}"))
            rules.append(_outside(limits, column))
    if limits.designated_before is not None:
        year = pl.col("designation").str.extract(r"^(?:[A-Z]/)?([12A]\d{3}) [A-Z]").str.replace("A", "1")
        rules.append((year.cast(pl.Int32) >= limits.designated_before, _TOO_LATE))
    return rules


def catalogue_rules(limits: Limits, propagation: Propagation) -> list[tuple[pl.Expr, str]]:
    """Return all the rules that need no orbit."""
    return _name_rules(limits, propagation) + _figure_rules(limits)


def element_rules(limits: Limits) -> list[tuple[pl.Expr, str]]:
    """Return the rules on a, e and i at the catalogue's epoch."""
    return [_outside(limits, column) for column in ("a_au", "e", "i_deg")]


@functools.lru_cache(maxsize=48)
def _surveyed(bodies: bytes, flight: ScreenMission, user_limits: Limits) -> Array:
    """Survey `bodies`, rows of the epoch and the elements. The cases of a sweep share the result."""
    window = flight.window
    start, end = window.first_departure, window.last_arrival  # a flight may be as short as it likes
    times = np.linspace(start, end, math.ceil((end - start) / _PHASE_STEP) + 1)
    positions = ephemeris_states(flight.origin, times)[:, :3]
    limits = np.array([_range(user_limits, column) for column in ("a_au", "e", "i_deg")], np.float64)
    limits[2] = np.radians(limits[2])
    limits_phase = user_limits.phase_max_deg not in (None, 180)
    request = survey.Survey(
        origin=osculating(flight.origin, start),
        start=start,
        end=end,
        flyby=flight.is_flyby,
        n_body=flight.propagation == "n-body",
        limits=(limits + np.array([-_ROUNDING, _ROUNDING])).ravel(),
        phase_times=times,
        phase_directions=positions / np.linalg.norm(positions, axis=1, keepdims=True),
        phase_within=math.inf if limits_phase else _PHASE_WITHIN + flight.excess_speed,
    )
    epochs_jd, *elements = np.frombuffer(bodies).reshape(-1, 1 + len(ELEMENTS)).T
    return survey.survey(time_from_jd(epochs_jd), elements_from_classical(*elements), request)


@functools.lru_cache(maxsize=8)
def _drift_of_origin(flight: ScreenMission) -> float:
    """Return the most by which the bound could fall, as the planets change the origin's orbit."""
    if not flight.mission.leaves_another_body:  # the bound allows for the Earth's
        return 0.0
    return most_drift(flight.origin, flight.window.first_departure, flight.window.last_departure)


def _filter(rows: pl.DataFrame, settings: FilterSettings) -> pl.DataFrame:
    # 1. Follow the orbits, also of the bodies outside the limits, to tell the user what those may hide.
    origin = settings.mission.departure if settings.mission.departure_orbit else ""
    rules = _name_rules(settings.limits, settings.propagation)
    rows = with_verdict(rows, (pl.col("designation") == origin, "the flight leaves from it"), *rules)
    found = np.full((len(rows), survey.COLUMNS), np.nan)
    problem = settings.for_any_target
    is_followed = rows["kept"].to_numpy()
    if settings.is_flyby:  # whose bound is slow to find, so the unwanted bodies get a rough one
        is_unwanted = is_followed & ~with_verdict(rows, *_figure_rules(settings.limits))["kept"].to_numpy()
        orbits = elements_from_classical(*rows.filter(is_unwanted).select(ELEMENTS).to_numpy().T)
        found[is_unwanted, survey.LEAST_DELTA_V] = gaps_to_cross(problem, orbits)
        is_followed = is_followed & ~is_unwanted
    bodies = rows.filter(is_followed).select("epoch_jd_tdb", *ELEMENTS).to_numpy(order="c").tobytes()
    found[is_followed] = _surveyed(bodies, settings.with_any_spacecraft, settings.limits)

    # 2. Set the least that each could cost beside the most that the engine could burn.
    spacecraft = settings.spacecraft
    orbit_gap = found[:, survey.LEAST_DELTA_V] - _drift_of_origin(settings.with_any_spacecraft)
    orbit = found[:, survey.ORBIT :]
    delta_v, burnt, spent = survey_bounds(problem, orbit_gap)
    burnt_kg, bound_kg = spacecraft.mass_kg * burnt, spacecraft.mass_kg * spent
    most_kg = spacecraft.mass_kg * burnable_share(problem, orbit)
    impacts = pl.Series(found[:, survey.IMPACT]).cast(pl.Int8, strict=False)
    victims = dict(enumerate(PERTURBERS)) | {LOST: "Sun"}
    rows = rows.with_columns(
        least_delta_v_km_s=pl.Series(delta_v * SPEED_UNIT_KM_S, nan_to_null=True),
        orbit_gap_km_s=pl.Series(orbit_gap * SPEED_UNIT_KM_S, nan_to_null=True),
        least_propellant_kg=pl.Series(bound_kg, nan_to_null=True),
        is_in_reach=pl.Series(np.isfinite(delta_v) & (burnt_kg <= np.minimum(most_kg, spacecraft._tank_kg))),
        phase_deg=pl.Series(np.degrees(found[:, survey.PHASE]), nan_to_null=True),
        hits=impacts.replace_strict(victims, default=None),
        hits_jd_tdb=pl.Series(jd_from_time(found[:, survey.IMPACT_TIME]), nan_to_null=True),
        easiest_orbit=pl.Series(np.ascontiguousarray(orbit), dtype=COLUMNS["easiest_orbit"]),
    )

    # 3. Judge.
    outside = pl.lit(pl.Series(found[:, survey.IN_LIMITS] == 0))
    least_kg, phase_max = pl.lit(pl.Series(burnt_kg, nan_to_null=True)), settings.limits.phase_max_deg
    is_gone = least_kg.is_not_null() & pl.col("least_delta_v_km_s").is_infinite()
    return with_verdict(
        rows,
        *_figure_rules(settings.limits),
        (is_gone & pl.col("hits").is_not_null(), "destroyed by an impact"),
        *((outside & condition, reason) for condition, reason in element_rules(settings.limits)),
        (least_kg > spacecraft._tank_kg, OVER_TANK),
        (least_kg > pl.Series(most_kg), BEYOND_REACH),
        (pl.col("phase_deg") > (180 if phase_max is None else phase_max), f"phase angle {_OUTSIDE}"),
    )


def with_designations(limits: Limits, catalogue: pl.LazyFrame | CatalogueSource) -> Limits:
    """Turn each listed name into a designation. Raises InputError for one that the catalogue lacks."""
    if not (lists := {key: names for key in ("include", "exclude") if (names := getattr(limits, key))}):
        return limits
    bodies = catalogue if isinstance(catalogue, pl.LazyFrame) else catalogue.bodies().lazy()
    return limits.model_copy(update={key: tuple(find_bodies(bodies, names)) for key, names in lists.items()})


def is_wanted(limits: Limits) -> pl.Expr:
    """Return whether a row of this stage has an orbit, and a size, a quality and a year within the limits."""
    broken = (condition.fill_null(False) for condition, _ in _figure_rules(limits))
    return pl.col("least_delta_v_km_s").is_finite() & ~pl.any_horizontal(pl.lit(False), *broken)


def filter_stage(settings: MissionSettings, limits: Limits, name: str = "filter") -> Stage:
    return Stage(name, _filter, FilterSettings.of(settings, limits=limits), COLUMNS, chunk_rows=7168)


def _explain(row: Row) -> list[str]:
    bounds = phrases(row, least_delta_v_km_s="at least {:.3f} km/s", least_propellant_kg="at least {:.4g} kg")
    rest = phrases(row, phase_deg="least phase angle {:.0f} deg", hits="hits {}", hits_jd_tdb="on {:.10}")
    return rest if row["least_delta_v_km_s"] == math.inf else bounds + rest  # infinite if it is gone by then


FILTER = ScreenStage("filter", _explain, nearest_first=("least_propellant_kg",))
