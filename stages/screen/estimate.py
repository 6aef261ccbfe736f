"""Stage 3: rank by the Edelbaum estimate, and drop what cannot get under the ceiling.

The estimate only ranks. The cut uses the filter's lower bound, which also holds outside the estimate's range.
"""

import numpy as np
import polars as pl

from neascreen.estimates.edelbaum.arcs import edelbaum_for
from neascreen.estimates.edelbaum.phasing import edelbaum_phasing
from neascreen.orbits.dates import jd_from_time
from neascreen.orbits.ephemeris import osculating
from neascreen.search import guidance_for
from stages.common.ceiling import MissionUnderCeiling, exceeds_ceiling
from stages.common.stage import Stage, with_verdict
from stages.screen.screen_stage import NarrowingStage, phrases

BOUND_ABOVE_CEILING = "lower bound above the ceiling"
ABOVE_CEILING_WITH_HELP = "even with the Earth's likely help, above the ceiling"  # which is no bound
COLUMNS = {
    "edelbaum_kg": pl.Float64,  # of a rendezvous with ideal phasing
    "edelbaum_valid": pl.Boolean,
    "edelbaum_phase_deg": pl.Float64,  # how far from the target its best opportunity ends
    "edelbaum_departure_jd_tdb": pl.Float64,
}


def _estimate(rows: pl.DataFrame, settings: MissionUnderCeiling) -> pl.DataFrame:
    spacecraft = settings.spacecraft
    window = settings.window
    origin = np.array(osculating(settings.origin, window.first_departure))
    orbits = rows["easiest_orbit"].to_numpy()
    problem = settings.for_any_target
    free_speed = problem.departure.free_speed
    estimates = edelbaum_for(spacecraft, origin, orbits, window.max_duration, excess_speed=free_speed)
    first, last = window.first_departure, window.last_departure
    phasing = edelbaum_phasing(origin, orbits, estimates.arcs, window.max_duration, first, first, last)
    rows = rows.with_columns(
        edelbaum_kg=pl.Series(estimates.propellant * spacecraft.mass_kg, nan_to_null=True),
        edelbaum_valid=pl.Series(estimates.valid),
        edelbaum_phase_deg=pl.Series(np.degrees(phasing.angle), nan_to_null=True),
        edelbaum_departure_jd_tdb=pl.Series(jd_from_time(phasing.departure), nan_to_null=True),
    )
    if settings.ceiling is None:
        return with_verdict(rows)
    is_above = exceeds_ceiling(rows, settings)
    reason = BOUND_ABOVE_CEILING if guidance_for(problem).bound_is_strict else ABOVE_CEILING_WITH_HELP
    return with_verdict(rows, (is_above, f"{reason}: {settings.ceiling_in_words}"))


def estimate_stage(settings: MissionUnderCeiling) -> Stage:
    return Stage("estimate", _estimate, settings, COLUMNS, chunk_rows=16384)


ESTIMATE = NarrowingStage(
    "estimate",
    explain=lambda row: phrases(row, edelbaum_kg="Edelbaum {:.4g} kg with ideal phasing"),
    nearest_first=("least_propellant_kg",),
    build=lambda cuts: estimate_stage(cuts.under_ceiling),
)
