"""The mission of a finished screen, tour or transfer, for the commands that solve its flights again."""

from datetime import timedelta
from typing import Self

from neascreen.bodies.body import Body, State
from neascreen.catalogue.lookup import lagrange_point_named
from neascreen.missions.limits import FlightLimits
from neascreen.missions.transfer import problem_of
from neascreen.problem.problem import Problem
from stages.common.mission import ScreenMission
from stages.common.settings import ScreenSettings, TransferSection
from stages.common.stage import Row
from stages.tour.itinerary import TourMission
from stages.tour.settings import TourSection


class FinishedSettings(ScreenSettings):
    """Those of a screen; or of a tour or a transfer, as `FinishedRun` gives them."""

    tour: TourSection | None = None
    transfer: TransferSection | None = None


class FinishedMission(ScreenMission):
    """Each of its rows lists the `bodies` that the flight meets.

    A transfer's `mission` has its limits and its dates, so that a study can change them as a screen's.
    """

    tour: TourSection | None = None
    transfer: TransferSection | None = None
    keeps_arrival: bool = False  # whether a transfer on fixed dates may not arrive sooner

    def bodies_of(self, row: Row) -> list[Body]:
        """Return the bodies of the stops. A transfer to a bare state has none."""
        if self.transfer and isinstance(self.transfer.target, State):
            return []
        return list(map(self._as_tour.body_of, row["bodies"]))

    @property
    def _as_tour(self) -> TourMission:
        return TourMission.model_construct(**dict(self.without_extras), tour=self.tour or TourSection())

    def _transfer_problem(self, transfer: TransferSection, row: Row) -> Problem:
        mission = self.mission
        origin: Body | State = lagrange_point_named(mission.departure) or self.origin_body
        if isinstance(transfer.origin, State):
            origin = transfer.origin
        target: Body | State
        if isinstance(transfer.target, State):  # with no date, it holds at the run's own arrival
            arrival = mission.depart_after + timedelta(days=transfer.flight_days)
            target = transfer.target.model_copy(update={"date": transfer.target.date or arrival})
        else:
            (target,) = self.bodies_of(row)
        changes = {key: getattr(mission, key) for key in FlightLimits.model_fields}
        changes["flight_days"] = mission.max_flight_days
        if not self.keeps_arrival:
            changes["depart_before"] = mission.depart_before
        options = transfer.model_copy(update=changes)
        return problem_of(self.spacecraft, origin, target, options, self.launcher, self.round_trip)

    def as_built(self, row: Row) -> Self:
        """Replace a launcher by the planned mass and at most the planned C3: the spacecraft is built."""
        if self.launcher is None:
            return self
        speed_km_s = 0.0 if self.mission.excess_velocity else row["excess_speed_km_s"]
        spacecraft = self.spacecraft.model_copy(update={"mass_kg": row["launch_mass_kg"]})
        mission = self.mission.model_copy(update={"max_excess_speed_km_s": speed_km_s})
        return self.model_copy(update={"launcher": None, "spacecraft": spacecraft, "mission": mission})

    def problem_for(self, row: Row) -> Problem:
        if self.transfer:
            return self._transfer_problem(self.transfer, row)
        if self.tour:
            return self._as_tour.problem_visiting(self.bodies_of(row))
        return super().problem_for(*row["bodies"])
