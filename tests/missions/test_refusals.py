"""Each row of the table of refusals, provoked from settings as a user would give them."""

import re
from pathlib import Path

import pytest

from neascreen import InputError
from neascreen.missions.refusals import REFUSALS, refusals_in_markdown
from pipeline.cli.app import run as command
from pipeline.settings.loading import load_settings, shipped_config
from pipeline.workflows.transfer import TransferSettings
from pipeline.workflows.windows import WindowsSettings
from stages.common.settings import ScreenSettings
from stages.flyby.settings import BallisticSettings, ImpulsesSettings, MidcourseSettings
from stages.margins.settings import MarginsSettings
from stages.tour.settings import TourSettings

LAUNCHER = "launcher.mass_kg_by_c3=[[0,2000],[4,1800]]"
RETURN = "return.stay_days=10"
OFFSET = "transfer.offset.distance_au=0.01"
GRAVITY = f"{OFFSET} transfer.offset.earth_gravity=true"
STOP = "tour.stops=[{body='Eros'}]"
MIDWAY = "tour.midway.radius_au=0.1"
FIXED_EARTH = "tour.earth={epoch_jd_tdb=2454000,a_au=1,e=0,i_deg=0,node_deg=0,peri_deg=0,mean_anomaly_deg=0}"
OTHER_START = "a start other than the Earth"
KINDS = {  # the model, the shipped settings, and what completes them
    "screen": (ScreenSettings, "cubesat", ""),
    "transfer": (TransferSettings, "flyby-midcourse", "midcourse= filter= shortlist="),
    "windows": (WindowsSettings, "cubesat", "windows.target=Eros"),
    "margins": (MarginsSettings, "cubesat", "margins.observe_after=2029-01-01"),
    "tour": (TourSettings, "cubesat", ""),
    "ballistic": (BallisticSettings, "flyby-ballistic", ""),
    "impulses": (ImpulsesSettings, "flyby-impulses", ""),
    "midcourse": (MidcourseSettings, "flyby-midcourse", ""),
}
# By the feature, a request for each of its rows in the table's order: the kind, and then the changes.
REQUESTS = {
    "[launcher]": [
        f"transfer {LAUNCHER} {OFFSET}",
        f"transfer {LAUNCHER} transfer.from=l2",
        f"screen {LAUNCHER} mission.departure=Mars",
        f"windows {LAUNCHER} windows.masses_kg=[20]",
    ],
    "[return]": [f"transfer {RETURN} transfer.arrival=orbit", f"tour {RETURN} tour.arrival=flyby"],
    OTHER_START: [
        f"transfer {OFFSET} transfer.from=Mars",
        f"tour {FIXED_EARTH} mission.departure=L1",
        "ballistic mission.departure=Mars",
    ],
    "a start from L1 or L2": ["transfer transfer.from=L1 transfer.to=Earth"],
    "tour.earth": [f"tour {FIXED_EARTH} mission.forces=planets"],
    "[[tour.stops]]": [f"tour {STOP} tour.last_arrival=rendezvous", f"tour {STOP} tour.required=['Eros']"],
    "a tour of rendezvous": ["tour mission.arrival=flyby", "tour tour.last_arrival=flyby"],
    "a tour of flybys": [
        f"tour tour.arrival=flyby {MIDWAY}",
        "tour tour.arrival=flyby mission.minimise=time",
    ],
    "[ballistic]": ["ballistic mission.assists=['Earth']", "ballistic mission.max_declination_deg=20"],
    "[impulses] or [midcourse]": ["midcourse transfer.minimise=time"],
    "[impulses]": ["impulses transfer.depart_before=2004-01-01"],
    "impulses.parking_altitude_km": ["impulses transfer.max_c3_km2_s2=4"],
    "[midcourse]": ["midcourse filter.phase_max_deg=30"],
}
ROWS = [(feature, number) for feature, rows in REFUSALS.items() for number in range(len(rows))]


def ask(request):
    kind, *changes = request.split()
    model, config, more = KINDS[kind]
    load_settings(model, shipped_config(f"{config}.toml"), [*more.split(), *changes])


@pytest.mark.parametrize(("feature", "number"), ROWS)
def test_each_row_can_be_provoked_by_itself(feature, number):
    message = list(REFUSALS[feature].values())[number]
    pattern = r"[\w.]+".join(map(re.escape, re.split(r"\{\w+\}", message)))
    with pytest.raises(InputError, match=f"^{pattern}$"):
        ask(REQUESTS[feature][number])


@pytest.mark.parametrize(
    "request_",
    [
        *KINDS,
        "screen mission.departure=L2 mission.arrive_before=2033-01-01 mission.coast_before_arrival_days=5",
        "transfer transfer.from=L2 transfer.arrival=flyby",
        f"transfer {LAUNCHER} {RETURN} transfer.assists=['Earth'] transfer.arrival_earth_distance_max_au=1",
        f"transfer {GRAVITY} transfer.max_c3_km2_s2=1",
        f"tour {STOP} mission.arrival_earth_distance_max_au=1 mission.max_c3_km2_s2=1",
    ],
)
def test_near_misses_are_taken(request_):
    ask(request_)


def test_one_message_gives_all_that_applies(tmp_path, capsys):
    changes = "mission.departure=L2", "mission.arrival=flyby", RETURN, LAUNCHER
    assert command(["screen", "--out", str(tmp_path / "run"), *(f"--set={one}" for one in changes)]) == 2
    message = " ".join(capsys.readouterr().err.split())
    for words in ("out [launcher]", "[return] needs a rendezvous"):
        assert message.count(words) == 1
    assert not (tmp_path / "run").exists()


def test_the_manual_has_the_table():
    manual = (Path(__file__).parents[2] / "docs/missions.md").read_text("utf-8")
    assert f"\n\n{refusals_in_markdown()}\n" in manual
