"""A new limit, in one file, and a program that uses it in a screen, a transfer and a tour.

It prints each flight's propellant and its least angle from the Sun at an arrival, with the limit and without.
"""

import json
import sys
from pathlib import Path

import numpy as np

from neascreen.problem.date_limits import DATE_LIMITS, DateLimit


def elongations_deg(positions, earth_positions):
    outward = positions - earth_positions
    sine = np.linalg.norm(np.cross(outward, earth_positions), axis=1)
    return np.degrees(np.arctan2(sine, -(outward * earth_positions).sum(axis=1)))


class SolarConjunction(DateLimit):
    """No arrival while the Sun blocks the link to the Earth."""

    key = "arrival_elongation_min_deg"
    greatest_value = 180

    def margins(self, times, positions, earth_positions):
        return elongations_deg(positions, earth_positions) - self.value


DATE_LIMITS.append(SolarConjunction)


def main(folder, least_deg):
    import polars as pl

    import neascreen
    from benchmarks.one_process import client_in_this_process
    from pipeline.settings.loading import shipped_config
    from pipeline.workflows.transfer import transfer

    def figures(table):
        """From the exported trajectory, and the Earth's own ephemeris."""
        arrivals = table.filter(pl.col("leg") > 0).group_by("leg").last() if "leg" in table else table[-1]
        earth = [neascreen.find_body("Earth").state(f"JD {jd}").position_km for jd in arrivals["jd_tdb"]]
        angles = elongations_deg(arrivals.select("x_km", "y_km", "z_km").to_numpy(), np.array(earth))
        return {"propellant_kg": table["mass_kg"][0] - table["mass_kg"][-1], "least_deg": angles.min()}

    def best_of(run):
        return figures(run.trajectory(run.shortlist["designation"][0]))

    found = {}
    with client_in_this_process() as client:
        for name, limit in (("free", {}), ("limited", {"mission.arrival_elongation_min_deg": least_deg})):
            out = Path(folder, name)
            one = limit | {"filter.include": ["2000 SG344"]}
            screen = neascreen.screen(None, out / "screen", client, overrides=one, quiet=True)
            to = limit | {"transfer.to": "2000 SG344"}
            transfer(shipped_config("cubesat.toml"), out / "transfer", overrides=to, quiet=True)
            stops = limit | {"tour.stops": [{"body": "2000 SG344"}, {"body": "2014 WX202"}]}
            tour = neascreen.tour(None, out / "tour", client, overrides=stops, quiet=True)
            flown = figures(pl.read_csv(out / "transfer/trajectory.csv"))
            found[name] = {"screen": best_of(screen), "transfer": flown, "tour": best_of(tour)}
    print(json.dumps(found))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
