"""A Dask cluster of SLURM jobs, in which every job that ends is replaced."""

import os
import re
import signal
import subprocess
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

from wtsim.errors import InputError, log
from wtsim.sweeps.cluster import DaskPool
from wtsim.sweeps.driver import Event
from wtsim.sweeps.local import ONE_THREAD
from wtsim.values import parse_count

_POLL_SECONDS = 10
_FAILURES = 3
"""Of jobs, before any worker has ever joined. The jobs are then set up wrongly, and more would fail too."""
_ALIVE = {"PENDING", "CONFIGURING", "RUNNING", "COMPLETING", "SUSPENDED", "REQUEUED", "RESIZING"}
_ACCIDENTS = {"CANCELLED", "PREEMPTED", "NODE_FAIL"}
_PRIVATE_PAGE = "127.0.0.1:0"
"""For Dask's status pages, which would otherwise listen on every address."""
_NO_PAUSING = {f"DASK_DISTRIBUTED__WORKER__MEMORY__{name}": "False" for name in ("TARGET", "SPILL", "PAUSE")}
"""A worker holds no results that it could spill."""


@dataclass(frozen=True)
class SlurmJobs:
    """What to ask of SLURM. What is None is left to the cluster's and dask-jobqueue's own defaults."""

    count: int
    logs: str
    interface: str | None = None
    cores: int = 16
    memory: str | None = None
    walltime: str = "04:00:00"
    partition: str | None = None
    account: str | None = None
    sbatch: Sequence[str] = ()

    def options(self) -> dict[str, Any]:
        """Those of `SLURMCluster`."""
        import psutil

        if self.interface not in (known := psutil.net_if_addrs()):
            raise InputError(
                "--slurm needs --interface, the network on which the nodes reach this machine. wtsim listens on no "
                f"other. This machine has: {', '.join(known)}."
            )
        extra = [self.sbatch] if isinstance(self.sbatch, str) else list(self.sbatch)
        for text in filter(None, [self.memory, self.walltime, self.partition, self.account, self.logs, *extra]):
            if re.search(r"[\n\r]", str(text)):
                raise InputError(f"An option for SLURM must be one line; got {text!r}.")
        if any(re.match(r"\s*(-M|--clusters?\b)", text) for text in extra):
            raise InputError("--slurm follows its jobs on this cluster alone, so --sbatch cannot name another.")
        cores = parse_count(self.cores, "cores", 1, 1024)
        return {
            "cores": cores,
            "processes": cores,
            "memory": self.memory or f"{2 * cores}GB",
            "walltime": self.walltime,
            "queue": self.partition,
            "account": self.account,
            "job_name": "wtsim",
            "job_extra_directives": extra,
            "job_script_prologue": [f"export {name}={value}" for name, value in (ONE_THREAD | _NO_PAUSING).items()],
            "log_directory": self.logs,
            "interface": self.interface,
            "scheduler_options": {"dashboard": False, "dashboard_address": _PRIVATE_PAGE},
            "worker_extra_args": ["--no-dashboard", "--dashboard-address", _PRIVATE_PAGE],
        }


class SlurmPool(DaskPool):
    """dask-jobqueue runs the scheduler and writes the jobs. It does not notice every end of one, so this asks `squeue`."""

    def __init__(self, jobs: SlurmJobs) -> None:
        try:
            from dask_jobqueue import SLURMCluster
        except ImportError as error:
            raise InputError("--slurm needs dask-jobqueue. In wtsim's clone: pip install '.[slurm]'") from error
        options, self._asked_for = jobs.options(), jobs
        self._states: dict[str, str] = {}
        """By the id of each job that is alive."""
        self._submitted, self._failures, self._next_poll = 0, 0, self.now() + _POLL_SECONDS
        with ExitStack() as stack:
            try:
                self._cluster = stack.enter_context(SLURMCluster(**options))
            except ValueError as error:
                raise InputError(f"dask-jobqueue refuses these options: {error}") from error
            super().__init__(self._cluster.scheduler_address)
            stack.callback(super().close)
            stack.callback(self._cancel)
            if threading.current_thread() is threading.main_thread():  # so that SIGTERM cancels the jobs too
                stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
            self._top_up()
            self._undo = stack.pop_all()

    def close(self) -> None:
        self._undo.close()

    def events(self) -> Iterator[Event]:
        if self.now() >= self._next_poll:
            self._next_poll = self.now() + _POLL_SECONDS
            self._poll()
        return super().events()

    def awaited(self) -> str:
        counted = ", ".join(f"{count} {state}" for state, count in Counter(self._states.values()).items())
        return f"Waiting for SLURM, whose jobs are: {counted or 'none'}. Their logs are in {self._asked_for.logs}."

    def _poll(self) -> None:
        """A busy controller may not answer, or take no job. The next poll tries again."""
        try:
            listed = _run("squeue", "--noheader", "--all", "--states=all", f"--user={os.getuid()}", "--format=%i|%T|%r")
            found = {number: rest for number, *rest in (text.strip().split("|", 2) for text in listed.splitlines())}
            for number in list(self._states):
                state, reason = found.get(number, ("GONE", ""))
                if state in _ALIVE:
                    self._states[number] = f"queued ({reason})" if state == "PENDING" else state.lower()
                else:
                    del self._states[number]
                    self._failures += state not in _ACCIDENTS
                    if state == "GONE":  # in case squeue only hides it
                        with suppress(InputError):
                            _run("scancel", number)
                    log.warning("SLURM job %s has ended (%s), so another is submitted.", number, state.lower())
            if self.has_had_workers or self._failures < _FAILURES:
                return self._top_up()
        except InputError as error:
            return log.warning("%s Trying again in %d seconds.", error, _POLL_SECONDS)
        raise InputError(
            f"{self._failures} SLURM jobs failed, and none started a worker. See the logs in {self._asked_for.logs}."
        )

    def _top_up(self) -> None:
        (spec,) = self._cluster.new_worker_spec().values()
        while len(self._states) < self._asked_for.count:
            self._submitted += 1
            job = spec["cls"](self._cluster.scheduler_address, name=f"wtsim-{self._submitted}", **spec["options"])
            answer = _run("sbatch", "--parsable", script=job.job_script())
            self._states[answer.strip().splitlines()[-1].partition(";")[0]] = "queued"

    def _cancel(self) -> None:
        try:
            if self._states:
                _run("scancel", *self._states)
        except InputError as error:
            log.warning("%s Cancel these jobs yourself: %s.", error, " ".join(self._states))


def _run(*command: str, script: str = "") -> str:
    unfiltered = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        return subprocess.run(
            command, input=script, env=unfiltered, capture_output=True, text=True, check=True, timeout=120
        ).stdout
    except subprocess.CalledProcessError as error:
        raise InputError(f"{command[0]} failed: {error.stderr.strip().rstrip('.')}.") from error
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"Cannot run SLURM's {command[0]}: {error}.") from error
