"""How hard the search tries. Every part of it reads this one scale."""

import enum


class Effort(enum.IntEnum):
    ROUGH = enum.auto()  # coarse grids and no checks, for a pilot: to overlook a flight only raises a ceiling
    UNCHECKED = enum.auto()  # the fast estimate's word is taken
    FEASIBILITY = enum.auto()  # it is checked where it finds nothing under the cutoff
    STANDARD = enum.auto()  # and where it is in doubt, unless the leg has a low duty; as in a screen
    THOROUGH = enum.auto()  # and wherever it is in doubt; as for one transfer
    EXHAUSTIVE = enum.auto()  # first paths that owe nothing to it: for the audit, and as a last resort
