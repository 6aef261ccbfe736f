"""A tour's small problems, and the one that compiles the search for flybys."""

from neascreen.estimates.flyby_chain.chain import ChainLimits
from neascreen.estimates.flyby_chain.ephemeris_grid import ephemeris_grid_of
from neascreen.estimates.flyby_chain.growth import extended, launches
from neascreen.estimates.flyby_chain.space import SearchSpace
from neascreen.orbits.ephemeris import ellipse_ephemeris
from neascreen.warmup import screen, tour


def _one_step() -> None:
    sky = ephemeris_grid_of((ellipse_ephemeris(0, orbit) for orbit in screen.ORBITS), 0.0, 5.0)
    limits = ChainLimits(screen.FORCES.propulsion, 0.0, 0.0, 0.0)
    space = SearchSpace(limits, max_duration=5.0, most_delta_v=1.0, required=range(0), targets=1)
    extended(launches(space, 1.0), sky, space, neighbours=1, by_rendezvous=False)


COMPILE_JOBS = (_one_step, *tour.COMPILE_JOBS)
