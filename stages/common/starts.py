"""The stage that works out a mission's starts once, for all its targets."""

import io
from typing import Any, TypeVar

from neascreen.search import STARTS, start_jobs, starts_of_job
from stages.common.ceiling import MissionUnderCeiling
from stages.common.mission import ScreenMission
from stages.common.stage import VERDICT, Row, Runner, row_stage

UnderCeiling = TypeVar("UnderCeiling", bound=MissionUnderCeiling)


def _find_starts(job: Row, flight: ScreenMission) -> dict[str, Any]:
    return {"starts": starts_of_job(flight.for_any_target, job)}


class StartsStage:
    """Runs when the starts are first needed, and again only if a higher ceiling calls for costlier ones.

    Attributes:
        table: The last result, as Parquet. A mission that starts on its launch dates alone has none.
    """

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._depth = -1
        self.table: bytes | None = None

    def given_to(self, flight: UnderCeiling) -> UnderCeiling:
        """Return the flight with its starts. If a job is lost, each worker finds them for itself."""
        jobs = start_jobs(flight.for_any_target, flight.cutoff)
        if jobs.is_empty():
            return flight
        if (depth := max(jobs["depth"])) > self._depth:
            stage = row_stage("starts", _find_starts, flight.without_extras, {"starts": STARTS}, chunk_rows=2)
            found = self._runner.map(stage, jobs)
            found.drop(*VERDICT).write_parquet(buffer := io.BytesIO())
            self._depth, self.table = depth, buffer.getvalue() if found["kept"].all() else None
        return flight.model_copy(update={"starts_table": self.table})
