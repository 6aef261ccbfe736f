"""What a designer reads off a solved flight: its launch asymptote, its extremes and its view of the Earth."""

import math
from typing import Any

import numpy as np

from neascreen.indirect.solution import Solution
from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.directions import angle_between, asymptote_figures
from neascreen.orbits.ephemeris import Ephemeris, state_at
from neascreen.spacecraft.model import Spacecraft
from neascreen.spacecraft.propulsion import engine_at, propulsion_of
from neascreen.trajectory import radii_along

_NO_DIRECTION_KM_S = 1e-6
_LOOK_STEP = 0.15  # radians; the apsides between are then good to 1e-5 au
_NOTICEABLE = 1.05  # times the thrust at 1 au


def _launch_asymptote(solution: Solution) -> dict[str, Any]:
    """Return the C3, and the direction of the launch if it has an excess speed."""
    speed_km_s = math.hypot(*solution.excess_velocity) * SPEED_UNIT_KM_S
    angles = asymptote_figures(solution.excess_velocity)
    has_direction = speed_km_s > _NO_DIRECTION_KM_S
    return {"c3_km2_s2": speed_km_s**2} | (angles if has_direction else dict.fromkeys(angles))


def geometry_figures(solution: Solution, earth: Ephemeris | None) -> dict[str, Any]:
    """Describe the launch, the distances from the Sun and, given the Earth, its view of the target."""
    radii, _, engine_on = radii_along(solution, _LOOK_STEP)
    row = _launch_asymptote(solution) | {
        "sun_distance_min_au": float(radii.min()),
        "sun_distance_max_au": float(radii.max()),
        "nearest_burn_au": float(radii[engine_on > 0].min(initial=math.inf)),
    }
    if earth is None:
        return row
    position, observer = solution.extremals[0].logs[-1][-1, :3], state_at(earth, solution.dates[1])[:3]
    # The angle is at the Earth, between the Sun and the spacecraft. Near zero, the Sun blocks the link.
    angle = angle_between(-observer, position - observer)
    return row | {
        "arrival_earth_distance_au": math.dist(position, observer),
        "arrival_sun_earth_spacecraft_deg": math.degrees(angle),
    }


def peak_thrust_note(spacecraft: Spacecraft, nearest_burn_au: float) -> str | None:
    """Warn if solar power raises the thrust well above its figure at 1 au, with no cap set."""
    engine = spacecraft.engine
    if spacecraft._thrust_cap_mn or (engine and engine._most_power_w < math.inf):
        return None
    if nearest_burn_au == math.inf:  # the launch alone flies it
        return None
    thrust, _ = engine_at(propulsion_of(spacecraft), np.array([nearest_burn_au, 1.0]))
    if not thrust[0] > _NOTICEABLE * thrust[1]:
        return None
    rated_mn = spacecraft._at_1_au().thrust_mn or 0
    return (
        f"the thrust peaks at {rated_mn * thrust[0] / thrust[1]:.3g} mN, {nearest_burn_au:.3f} au from the "
        f"Sun, against {rated_mn:.4g} mN at 1 au; if the thruster cannot give that, set "
        "spacecraft.max_thrust_mn"
    )
