"""Positions from catalogue rows, to compare orbits in kilometres."""

import math

import numpy as np

from neascreen.catalogue.schema import ELEMENTS
from tests.catalogue import samples

AU_KM = 149_597_870.7


def position_km(epoch_jd, a, e, i, node, peri, anomaly, jd=2462502.5):
    """By Kepler's equation, with none of the project's code."""
    mean = math.radians(anomaly + samples.GAUSS_DEG_DAY * (jd - epoch_jd) / a**1.5)
    eccentric = mean
    for _ in range(200):
        eccentric = mean + e * math.sin(eccentric)
    in_plane = complex(math.cos(eccentric) - e, math.sqrt(1 - e * e) * math.sin(eccentric))
    from_node = in_plane * np.exp(1j * math.radians(peri))
    i = math.radians(i)
    flat = complex(from_node.real, from_node.imag * math.cos(i)) * np.exp(1j * math.radians(node))
    return a * AU_KM * np.array([flat.real, flat.imag, from_node.imag * math.sin(i)])


def positions_km(rows):
    return np.array([position_km(*row) for row in rows.select("epoch_jd_tdb", *ELEMENTS).iter_rows()])
