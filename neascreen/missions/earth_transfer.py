"""One optimal transfer between Earth orbits."""

from typing import NamedTuple

import numpy as np

from neascreen._jit.vectors import Array
from neascreen.indirect.arc_log import ENGINE_ON
from neascreen.indirect.solution import Failure, burns_in
from neascreen.indirect.state_vector import MASS, TIME
from neascreen.orbits.earth import EDGE_OF_SPACE_KM, GM_KM3_S2, RADIUS_KM, oblateness_in
from neascreen.orbits.earth_propagation import coast_ephemeris
from neascreen.orbits.elements import elements_of_states
from neascreen.orbits.units import Units
from neascreen.problem.arrival import OrbitArrival, Rendezvous
from neascreen.problem.departure import Departure
from neascreen.problem.forces import ForceModel, Perturbations
from neascreen.problem.objective import OBJECTIVES
from neascreen.problem.problem import Problem
from neascreen.search import solve
from neascreen.spacecraft.model import Spacecraft
from neascreen.spacecraft.propulsion import propulsion_of


class Setup(NamedTuple):
    """The solver's view. Its tolerances suppose a unit of length near the orbit's radius."""

    units: Units
    forces: ForceModel

    @property
    def oblateness(self) -> float:
        return self.forces.perturbations.oblateness


def setup_of(spacecraft: Spacecraft, length_km: float, j2: bool) -> Setup:
    """Return the units and the forces. The engine runs as it does at 1 au, and in the Earth's shadow too."""
    units = Units(length_km, GM_KM3_S2)
    perturbations = Perturbations(oblateness=oblateness_in(units) if j2 else 0.0)
    return Setup(units, ForceModel(propulsion_of(spacecraft._at_1_au(), units), perturbations=perturbations))


def earth_problem(
    setup: Setup, origin: Array, target: Array, duration: float, arrival: str, minimise: str
) -> Problem:
    """State the flight between two states at time 0. The last two arguments are as in `[debris]`."""
    departure = Departure("", coast_ephemeris(origin, 0.0, setup.oblateness), 0.0, 0.0)
    earliest = 0.0 if minimise == "time" else duration
    ephemeris = coast_ephemeris(target, duration, setup.oblateness)
    end = (
        OrbitArrival("", ephemeris, earliest, duration, setup.oblateness)
        if arrival == "orbit"
        else Rendezvous("", ephemeris, earliest, duration)
    )
    return Problem((departure, end), setup.forces, duration, OBJECTIVES[minimise])


class EarthTransfer(NamedTuple):
    log: Array
    duration: float
    mass_ratio: float
    burns: int


def solve_about_earth(problem: Problem, units: Units, may_end_sooner: bool) -> EarthTransfer | str:
    """Return the flight, or why there is none."""
    if isinstance(found := solve(problem), Failure):
        return found.reason
    (log,) = found.logs
    n, f, g = elements_of_states(log[:, :6].copy()).T[:3]
    lowest_perigee_km = np.min(n ** (-2 / 3) * (1 - np.hypot(f, g))) * units.length_km - RADIUS_KM
    if not lowest_perigee_km > EDGE_OF_SPACE_KM:
        return f"the best flight would dip into the air: {lowest_perigee_km:.0f} km"
    # After the last burn the spacecraft only keeps the target company.
    if may_end_sooner and len(log) > 2 and not log[-2, ENGINE_ON]:
        log = log[:-1]
    return EarthTransfer(log, log[-1, TIME], log[-1, MASS], len(burns_in(log)))
