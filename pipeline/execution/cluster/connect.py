"""A Dask client, on a local cluster, an existing one, or one started through a batch system."""

import contextlib
import json
import logging
import os
import re
import shutil
import signal
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

import dask
import dask.system
from distributed import Client, LocalCluster, Nanny, Security, Status
from distributed.versions import VersionMismatchWarning

from neascreen.errors import InputError
from pipeline.errors import RunError
from pipeline.execution.cluster import processes
from pipeline.execution.cluster.batch import BatchJobs
from pipeline.execution.cluster.tls import (
    batch_security,
    for_every_role,
    new_pem,
    quoted_for_shell,
    users_security,
)
from pipeline.settings.cluster import ClusterSettings, is_address
from pipeline.settings.loading import validate

_CONNECT_LIMIT_S = 10
_SELDOM_S = 60  # between Dask's updates of what nothing here reads
# Each wakes the scheduler four times a second, to look for a time limit that a local cluster does not have.
_UNUSED_TIMERS = "idle-timeout", "no-workers-timeout"
_JOB_VARIABLES = processes.ONE_THREAD | {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",  # see QUIET_DASK
    "PYTHONSAFEPATH": "1",  # or a user's pipeline.py in the job's folder would be imported in place of ours
}
_JOB_SIZE = "cores", "memory", "walltime"
_SUBMIT_COMMAND = {"slurm": "sbatch", "pbs": "qsub"}


@dataclass(frozen=True)
class Connection:
    client: Any
    expected_workers: int = 1  # how many are worth waiting for before sharing out the compilation
    local: LocalCluster | None = None
    jobs: BatchJobs | None = None

    def require_workers_can_start(self) -> None:
        """Raise RunError if a local worker has failed to start, which Dask tells only to its log."""
        for nanny in list(self.local.workers.values()) if self.local is not None else ():
            if nanny.failure:
                raise RunError(f"a local worker could not start: {nanny.failure}")


@contextlib.contextmanager
def connect(settings: ClusterSettings) -> Iterator[Connection]:
    with contextlib.ExitStack() as stack:
        stack.enter_context(_quiet_dask())
        if settings.scheduler:
            yield Connection(stack.enter_context(_join(settings.scheduler, settings)))
        elif settings.uses_batch_system:
            cluster = stack.enter_context(batch_cluster(settings))
            client = stack.enter_context(Client(cluster, set_as_default=False))
            jobs = stack.enter_context(contextlib.closing(BatchJobs(cluster, settings.kind)))
            jobs.submit(settings.jobs)
            yield Connection(client, jobs=jobs)
        else:
            yield _start_local(settings, stack)


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """Silence Dask, which logs a traceback for each lost worker. The driver has its own words for that."""
    loggers = map(logging.getLogger, ("distributed", "distributed.client", "tornado.application"))
    with contextlib.ExitStack() as stack, dask.config.set(processes.QUIET_DASK):
        for logger in loggers:
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


def _dashboard(settings: ClusterSettings) -> dict[str, Any]:
    """Keep to loopback the HTTP server, which Dask runs even with no dashboard."""
    address = f"127.0.0.1:{settings.dashboard_port or 0}"
    return {"dashboard": settings.dashboard_port is not None, "dashboard_address": address}


class _LocalNanny(Nanny):
    failure: str | None = None  # why its worker did not start, at the last try

    async def instantiate(self) -> Status:
        try:
            status = await super().instantiate()
        except Exception as error:
            self.failure = repr(error.__cause__ or error)
            raise
        self.failure = None if status == Status.running else "its process ended at once"
        return status

    async def kill(self, timeout: float = 5, reason: str = "nanny-kill") -> None:
        """Kill the worker outright: it holds nothing worth a graceful exit, and its task may never end."""
        if self.process and (process := self.process.process) and process.is_alive():
            await process.kill()
        await super().kill(timeout, reason)


def _hide_main_script(stack: contextlib.ExitStack) -> None:
    """Keep multiprocessing from running the user's script again in each worker."""
    main = sys.modules["__main__"]
    stack.callback(setattr, main, "__spec__", getattr(main, "__spec__", None))
    main.__spec__ = ModuleSpec("__main__", None)


def _start_local(settings: ClusterSettings, stack: contextlib.ExitStack) -> Connection:
    processes.start_fork_server()
    _hide_main_script(stack)
    stack.enter_context(processes.environment_restored())  # a nanny sets its worker's variables here too
    # A chunk is suspect once two workers have died on it.
    config: dict[str, Any] = {"distributed.scheduler.allowed-failures": 1}
    config["distributed.client.scheduler-info-interval"] = _SELDOM_S
    config["distributed.worker.multiprocessing-method"] = processes.START_METHOD
    if settings.dashboard_port is None:
        config["distributed.scheduler.http.routes"] = []
    stack.enter_context(dask.config.set(config))
    pem = new_pem()  # the machine's other users can reach a loopback port too
    security = for_every_role(pem, pem, pem)
    cluster = LocalCluster(
        n_workers=0,  # or this call would wait for them
        threads_per_worker=1,
        worker_class=_LocalNanny,
        env=processes.ONE_THREAD,
        memory_limit=0,  # results leave at once, so there is nothing to spill
        host="127.0.0.1",
        protocol="tls://",
        security=security,
        silence_logs=False,
        scheduler_sync_interval=_SELDOM_S,
        scheduler_kwargs=_dashboard(settings),
    )
    stack.enter_context(cluster)
    for name in _UNUSED_TIMERS:
        if timer := cluster.scheduler.periodic_callbacks.get(name):
            cluster.scheduler.loop.add_callback(timer.stop)
    count = settings.workers or dask.system.CPU_COUNT
    cluster.new_spec["options"]["dashboard_address"] = "127.0.0.1:0"  # see _dashboard
    cluster.new_spec["options"]["worker_class"] = processes.new_worker
    client = stack.enter_context(Client(cluster, set_as_default=False, direct_to_workers=True))
    cluster.scale(count)  # only now, for a new client waits for the workers that are starting
    return Connection(client, count, local=cluster)


def _address(scheduler: str) -> str:
    if is_address(scheduler):
        return scheduler
    try:
        return str(json.loads(Path(scheduler).expanduser().read_bytes())["address"])
    except OSError:
        raise InputError(
            f"the scheduler '{scheduler}' is neither a file nor an address such as tcp://host:8786"
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{scheduler} is not a Dask scheduler file") from None


def _join(scheduler: str, settings: ClusterSettings) -> Client:
    address = _address(scheduler)
    security: Security | None
    if address.startswith("tcp://") and not settings.tls_ca_file:
        # Dask's configuration may hold certificates for another cluster. Its require-encryption still holds.
        security = Security(require_encryption=Security().require_encryption, tls_ca_file=None)
    else:
        security = users_security(settings, ["client"])
    if address.startswith("tls://") and not security:
        raise InputError(f"{address} needs tls_ca_file, tls_cert_file and tls_key_file under [cluster]")
    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):  # refused later
            limit_s = min(_CONNECT_LIMIT_S, settings.wait_s or _CONNECT_LIMIT_S)
            return Client(address, security=security, timeout=limit_s, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error.__cause__ or error}") from None


def _import_jobqueue() -> Any:
    """Import dask-jobqueue, and undo its making Ctrl-C a silent exit with status 0."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError("a batch cluster needs: pip install 'neascreen[cluster]'") from None
    if handler is not None and signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)
    return dask_jobqueue


def _site_settings(config_name: str) -> dict[str, Any]:
    """Return what Dask's configuration, such as a site's jobqueue.yaml, sets beyond the defaults.

    dask-jobqueue reads it only for the arguments that it is not given, so it must be merged with ours here.
    """
    section = f"jobqueue.{config_name}"
    defaults = dask.config.get(section, {}, config=dask.config.merge(*dask.config.defaults))
    written = dask.config.get(section, {}, config=dask.config.collect())
    return {
        key.replace("-", "_"): value
        for key, value in dask.config.get(section, {}).items()
        if value and (value != defaults.get(key) or key in written)
    }


def _job_size(settings: ClusterSettings, site: dict[str, Any]) -> dict[str, Any]:
    """Take the cores, memory and wall time from `[cluster]`, or else the site's settings, and check them."""
    given = settings.model_dump(include=set(_JOB_SIZE), exclude_unset=True, exclude_none=True)
    given |= {key: settings.options[key] for key in _JOB_SIZE if key in settings.options}
    inherited = {key: site[key] for key in _JOB_SIZE if key in site and key not in given}
    network = {"kind": settings.kind, "host": settings.host, "interface": settings.interface}
    try:
        job = validate(ClusterSettings, network | inherited | given)
    except InputError as error:
        source = f" and Dask's jobqueue.yaml (which gives {', '.join(inherited)})" if inherited else ""
        raise InputError(f"in [cluster]{source}, {error}") from None
    memory = job.memory or f"{2 * job.cores}GiB"
    return {"cores": job.cores, "processes": job.cores, "memory": memory, "walltime": job.walltime}


def _batch_arguments(settings: ClusterSettings, site: dict[str, Any]) -> dict[str, Any]:
    """Merge our arguments for dask-jobqueue with the site's and the user's."""
    options = dict(settings.options)
    listening = {
        key.replace("-", "_"): value
        for key, value in site.get("scheduler_options", {}).items()
        if key not in ("host", "interface", "protocol")
    }
    network = {"interface": settings.interface} if settings.interface else {"host": settings.host}
    extended: dict[str, Any] = {
        "job_script_prologue": [f"export {name}={value}" for name, value in _JOB_VARIABLES.items()],
        "worker_extra_args": ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    }
    for key, old_key in (("job_script_prologue", "env_extra"), ("worker_extra_args", "extra")):
        extended[key] = [*site.get(key, site.get(old_key, ())), *extended[key]]
    if settings.host and re.fullmatch(r"localhost|127(\.\d+){3}", settings.host):
        extended["worker_extra_args"] += ["--host", settings.host]  # or they would listen on every interface
    arguments = {
        "job_name": "neascreen",
        **_job_size(settings, site),
        "queue": settings.queue,
        "account": settings.account,
        "interface": settings.interface or "",  # None would bring in the site's, which clashes with a host
        "silence_logs": "critical",
        "scheduler_options": listening
        | network
        | _dashboard(settings)
        | options.pop("scheduler_options", {}),
        **{key: [*ours, *options.pop(key, ())] for key, ours in extended.items()},
    }
    return arguments | options


@contextlib.contextmanager
def batch_cluster(settings: ClusterSettings) -> Iterator[Any]:
    """Start an encrypted dask-jobqueue cluster with no jobs yet."""
    dask_jobqueue = _import_jobqueue()
    if not shutil.which(command := _SUBMIT_COMMAND[settings.kind]):
        raise InputError(f"the cluster's kind is {settings.kind}, but this machine has no {command} command")
    kind = dask_jobqueue.SLURMCluster if settings.kind == "slurm" else dask_jobqueue.PBSCluster
    site = _site_settings(settings.options.get("config_name", settings.kind))
    shared_folder = os.path.expandvars((site | settings.options).get("shared_temp_directory", "."))
    with batch_security(settings, shared_folder) as security:
        try:
            cluster = kind(**_batch_arguments(settings, site) | {"security": security})
        except InputError:
            raise
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"[cluster]: {error.__cause__ or error}") from None
        with cluster:
            job = cluster.new_spec["options"]
            job["security"] = quoted_for_shell(job["security"])
            yield cluster
