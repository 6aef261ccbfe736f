"""The MPC's mpc_orb.json."""

from typing import Any

from neascreen.catalogue.covariances.record import CovarianceRecord, from_upper_triangle, number, record_of
from neascreen.orbits.covariance import AREA_TO_MASS, YARKOVSKY
from neascreen.orbits.dates import MJD_ZERO_JD

_FORMS = {  # the first that a file has is read: errors stay Gaussian for longer in elements than in a state
    "COM": ("cometary", ("q", "e", "i", "node", "argperi", "peri_time")),
    "CAR": ("cartesian", ("x", "y", "z", "vx", "vy", "vz")),
}
_TERMS = {"yarkovski": YARKOVSKY, "yarkovsky": YARKOVSKY, "srp": AREA_TO_MASS}
_DAY_ZERO_JD = {"MJD": MJD_ZERO_JD, "JD": 0.0}


def is_mpc_orb(content: dict[str, Any]) -> bool:
    return "epoch_data" in content and "designation_data" in content


def read_mpc_orb(content: dict[str, Any]) -> CovarianceRecord:
    if (form := next((form for form in _FORMS if (content.get(form) or {}).get("covariance")), None)) is None:
        raise ValueError("it has no covariance")
    if (plane := content["system_data"]["refsys"]) != "Ecliptic":
        raise ValueError(f"its refsys is {plane}, not Ecliptic")
    epoch = content["epoch_data"]
    if epoch["timeform"] not in _DAY_ZERO_JD or epoch["timesystem"] not in ("TDT", "TT", "TDB"):
        raise ValueError("its epoch is not a Julian date in TT or TDB")
    kind, elements = _FORMS[form]
    places = {name: (place, 1.0) for place, name in enumerate(elements)} | _TERMS
    names = content[form]["coefficient_names"]
    values = dict(zip(names, map(number, content[form]["coefficient_values"]), strict=True))
    if "peri_time" in values:
        values["peri_time"] -= number(epoch["epoch"])
    size = len(names)
    terms = [number(content[form]["covariance"][f"cov{i}{j}"]) for i in range(size) for j in range(i, size)]
    designations = content["designation_data"]
    labels = designations.get("permid"), designations.get("unpacked_primary_provisional_designation")
    epoch_jd = number(epoch["epoch"]) + _DAY_ZERO_JD[epoch["timeform"]]
    return record_of(labels, "MPC", epoch_jd, kind, values, places, names, from_upper_triangle(terms, size))
