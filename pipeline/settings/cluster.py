"""The `[cluster]` section: where a run is computed. None of it changes the result."""

import importlib.util
import os
import re
from datetime import time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from neascreen._model import Count, Model, Positive, Real

_MOST_WORKERS = max(64, 2 * (os.cpu_count() or 1))  # each is a process on this machine
_LEAST_MB_A_CORE = 250  # a worker needs more than this for its imports alone
_LONGEST_S = 1e9
_BATCH_KEYS = ("jobs", "cores", "memory", "walltime", "queue", "account", "interface", "host", "options")


def _bytes_in(memory: str) -> int:
    from dask.utils import parse_bytes  # few runs need to load it here

    return int(parse_bytes(memory))


def _with_unit(memory: Any) -> str:
    """Refuse a bare number, which Slurm reads as megabytes and Dask as bytes."""
    if not re.fullmatch(r"\s*\d+(\.\d+)?\s*[kmgt]i?b?\s*", str(memory), re.IGNORECASE):
        raise ValueError(f'should be a number with a unit, as in "4000MB" or "4GiB" (it is {memory!r:.80})')
    return str(memory).strip()


def _with_hours(walltime: Any) -> str:
    """Refuse the short forms, which batch systems read as minutes or seconds."""
    if isinstance(walltime, time):  # without quotes, TOML reads 00:30:00 as a time of day
        return f"{walltime:%H:%M:%S}"
    text = str(walltime).strip()
    if re.fullmatch(r"\d+:\d\d?:\d\d?|\d+-\d+(:\d\d?){0,2}|unlimited|infinite", text, re.IGNORECASE):
        return text
    advice = 'should be hours, minutes and seconds in quotes, as in "02:00:00"'
    if re.fullmatch(r"\d+:\d\d", text):
        advice = f'would be read as minutes and seconds; write "{text}:00" for hours, or else "00:{text}"'
    elif isinstance(walltime, int) and walltime >= 3600:
        written = f"{walltime // 3600}:{walltime // 60 % 60:02}:{walltime % 60:02}"
        advice = f'should be in quotes, as in "{written}", which YAML otherwise turns into a number'
    raise ValueError(f"{advice} (it is {walltime!r:.80})")


def is_address(scheduler: str) -> bool:
    """Tell a scheduler's address from the path of a scheduler file."""
    return "://" in scheduler or (":" in scheduler and scheduler.rpartition(":")[2].isdigit())


class ClusterSettings(Model):
    kind: Literal["local", "slurm", "pbs"] = "local"
    scheduler: str = ""  # an address or a scheduler file; wins over `kind`
    workers: Annotated[Count, Field(ge=1, le=_MOST_WORKERS)] | None = None  # local; one per core if not given
    dashboard_port: Annotated[Count, Field(le=65535)] | None = None
    task_limit_s: Annotated[Real, Field(ge=0.1, le=_LONGEST_S)] = 600
    wait_s: Annotated[Positive, Field(le=_LONGEST_S)] | None = None  # while there is no worker

    tls_ca_file: str | None = None
    tls_cert_file: str | None = None
    tls_key_file: str | None = None

    jobs: Annotated[Count, Field(ge=1, le=10_000)] = 1
    cores: Annotated[Count, Field(ge=1, le=1024)] = 1  # per job, each with its own worker
    memory: Annotated[str, BeforeValidator(_with_unit)] | None = None  # per job; 2 GiB a core if not given
    walltime: Annotated[str, BeforeValidator(_with_hours)] = "01:00:00"
    queue: str | None = None
    account: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    interface: str | None = None
    host: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)  # passed to dask-jobqueue as they are

    @property
    def uses_batch_system(self) -> bool:
        return self.kind != "local" and not self.scheduler

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if "kind" not in self.model_fields_set:
            for key in (key for key in _BATCH_KEYS if key in self.model_fields_set):
                raise ValueError(f'{key} is for a batch system; add kind = "slurm" or kind = "pbs"')
        if self.uses_batch_system and (self.interface is None) == (self.host is None):
            raise ValueError(
                "give either interface (such as ib0) or host: the network on which jobs reach this machine"
            )
        if self.uses_batch_system and self.workers is not None:
            raise ValueError("workers is for a local cluster; size this one with jobs and cores")
        has_tls = self.tls_ca_file or self.tls_cert_file or self.tls_key_file
        if has_tls and not (self.tls_ca_file and self.tls_cert_file):
            raise ValueError("TLS needs both tls_ca_file and tls_cert_file")
        if self.dashboard_port is not None and not self.scheduler and not importlib.util.find_spec("bokeh"):
            raise ValueError("dashboard_port needs: pip install bokeh")
        return self

    @model_validator(mode="after")
    def _job_can_run(self) -> Self:
        if self.memory and _bytes_in(self.memory) < 1e6 * _LEAST_MB_A_CORE * self.cores:
            raise ValueError(
                f'memory = "{self.memory}" is for a whole job, and each core needs at least '
                f'{_LEAST_MB_A_CORE} MB; for cores = {self.cores}, write "{2 * self.cores}GiB"'
            )
        if self.kind == "pbs" and not re.fullmatch(r"[\d:]+", self.walltime):
            raise ValueError(f'PBS takes a walltime in hours, as in "36:00:00", not "{self.walltime}"')
        return self
