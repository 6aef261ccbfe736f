"""A reply of JPL's sbdb.api to a request with cov=mat and full-prec=true."""

from typing import Any

import numpy as np

from neascreen.catalogue.covariances.record import CovarianceRecord, Places, number, record_of
from neascreen.orbits.covariance import A1, A2, A3, AREA_TO_MASS, DELAY
from neascreen.orbits.nongravitational import INVERSE_SQUARE, WATER_ICE, DistanceLaw

_ELEMENTS = {"q": 0, "e": 1, "i": 2, "node": 3, "peri": 4, "tp": 5}
_ACCELERATIONS = {"A1": A1, "A2": A2, "A3": A3}
_LAW = ("ALN", "R0", "NM", "NN", "NK")  # in the order of a DistanceLaw
_KG_PER_TONNE = 1000  # JPL's area-to-mass ratio is in m^2/kg
_LEAST_DIGITS = 9  # JPL's default is three or so, which would put the body far outside its own errors


def is_sbdb(reply: dict[str, Any]) -> bool:
    return isinstance(reply.get("orbit"), dict) and "object" in reply


def _law_of(terms: dict[str, float]) -> DistanceLaw:
    """Read g(r). JPL lists only the constants that differ from those of water ice."""
    if not any(name in terms for name in _ACCELERATIONS):
        return INVERSE_SQUARE
    law = DistanceLaw(*(terms.get(name, usual) for name, usual in zip(_LAW, WATER_ICE, strict=True)))
    return law if law.k else law._replace(n=0.0)  # which then has no effect


def _places_under(law: DistanceLaw) -> Places:
    """Give the place and the unit of each parameter that is modelled."""
    places = {name: (place, 1.0) for name, place in (_ELEMENTS | _ACCELERATIONS | {"DT": DELAY}).items()}
    if law == INVERSE_SQUARE:  # as sunlight is
        place, unit = AREA_TO_MASS
        places["AMRAT"] = place, unit * _KG_PER_TONNE
    return places


def read_sbdb(reply: dict[str, Any]) -> CovarianceRecord:
    orbit = reply["orbit"]
    covariance = orbit.get("covariance")
    if not covariance or not isinstance(covariance["data"][0], list):
        raise ValueError("it has no covariance matrix; ask JPL with cov=mat")
    if orbit.get("equinox", "J2000") != "J2000":
        raise ValueError(f"its equinox is {orbit['equinox']}, not J2000")
    epoch_jd = number(covariance["epoch"])
    # The covariance has elements of its own unless it shares the orbit's epoch.
    elements = covariance.get("elements") or (orbit["elements"] if number(orbit["epoch"]) == epoch_jd else ())
    if not elements:
        raise ValueError("it has no elements for the epoch of its covariance")
    texts = {element["label"]: element["value"] for element in elements}
    if max(len(str(texts[label])) for label in _ELEMENTS if label != "tp") < _LEAST_DIGITS:
        raise ValueError("its elements are rounded; ask JPL with full-prec=true")
    terms = {term["name"]: number(term["value"]) for term in orbit.get("model_pars") or ()}
    law = _law_of(terms)
    values = terms | {label: number(texts[label]) for label in _ELEMENTS}
    values["tp"] -= epoch_jd
    fitted = covariance["labels"]
    given = {name: values[name] for name in (*fitted, *terms) if name in fitted or name not in _LAW}
    matrix = np.array([[number(cell) for cell in row] for row in covariance["data"]])
    names = reply["object"].get("des"), reply["object"].get("fullname")
    return record_of(names, "JPL", epoch_jd, "cometary", given, _places_under(law), fitted, matrix, law)
