"""A stand-in for the cluster, for a chain of stages that runs inside one task."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pipeline.errors import RunError
from pipeline.execution.cluster.task import Computed, compute_chunk
from stages.common.stage import CHUNK_RANGE, Stage


@dataclass(frozen=True)
class OwnProcess:
    """It has what a run uses of a `Pool`."""

    task_limit_s: float
    description: dict[str, Any]
    is_ready = False  # so that flights are exported with no detour through bytes
    start_seconds = 0.0
    threads = 1

    def describe(self) -> dict[str, Any]:
        return self.description

    def look_ahead(self) -> None:
        """Do nothing: there is no worker to start."""

    def rows_per_task(self, rows: int, usual: int) -> int:
        return usual * CHUNK_RANGE

    def compute(self, stage: Stage, chunks: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, Computed]]:
        for index, chunk in chunks:
            if (computed := compute_chunk(stage, chunk, self.task_limit_s)) is None:
                raise RunError(f"a chunk of stage {stage.name} took over {self.task_limit_s:g} s")
            yield index, computed
