"""The search's names for growing long tours of flybys, whose first paths are a beam of fitted chains."""

from neascreen.estimates.flyby_chain.chain import BODY, COLUMNS, DATE, MASS, Indices
from neascreen.estimates.flyby_chain.ephemeris_grid import EphemerisGrid, ephemeris_grid_of, grid_size
from neascreen.estimates.flyby_chain.exchange import improved
from neascreen.estimates.flyby_chain.first_path import path_along_chain
from neascreen.estimates.flyby_chain.growth import (
    BENDING_LEGS,
    Beam,
    Extensions,
    extended,
    grown,
    launches,
    taken,
)
from neascreen.estimates.flyby_chain.ranking import best_endings, best_extensions, launch_time_price
from neascreen.estimates.flyby_chain.space import SearchSpace, search_space
