"""A Dask cluster of SLURM jobs, in which every job that ends is replaced.

Each driver makes a private folder for its keys and its jobs' logs. SLURM has that as the jobs' working directory, which
is how this driver, or a later one, tells them from the user's other jobs.
"""

import os
import re
import signal
import subprocess
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from wtsim.errors import InputError, log
from wtsim.sweeps.cluster import DaskPool
from wtsim.sweeps.job_script import PRIVATE_PAGE, JobScript
from wtsim.sweeps.pool import Event, Finished

_POLL_SECONDS = 10
_LONGEST_WAIT_SECONDS = 600
_MOST_SETBACKS = 3
"""Rounds of failed jobs in a row. After so many, a sweep that has no worker left stops."""
_ENDED = {
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
}
_ACCIDENTS = {"CANCELLED", "PREEMPTED", "NODE_FAIL"}
_TRY_LATER = re.compile(r"SubmitJob|temporarily|timed out|Unable to contact", re.I)
"""What sbatch says of a limit on submitted jobs, or of a busy controller."""
_KEY, _CERTIFICATE = "key.pem", "certificate.pem"
_LOG_LINES = 12


class _Listed(NamedTuple):
    state: str
    reason: str


class SlurmPool(DaskPool):
    """dask-jobqueue does not notice every end of a job, so this submits them itself and asks `squeue`."""

    def __init__(self, script: JobScript, count: int, logs: str) -> None:
        self._script = script
        self._count = count
        self._jobs: dict[str, str] = {}
        """The state of each job that is alive, by its id."""
        self._joined: set[str] = set()
        self._older: set[str] = set()
        """Jobs from before the last setback. That they work says nothing of new ones."""
        self._setbacks = 0
        self._next_poll = self.now() + _POLL_SECONDS
        self._next_submit = 0.0
        self._refusal = ""
        with ExitStack() as stack:
            stack.enter_context(_interrupted_by(signal.SIGTERM, signal.SIGHUP))
            self._folder = _private_folder(logs)
            security = stack.enter_context(_keys(self._folder))
            address = stack.enter_context(_scheduler(script.scheduler_options, security))
            super().__init__(address, security)
            stack.callback(super().close)
            stack.callback(lambda: _cancel_all(self._folder, self._jobs))
            self._text = script.text(address, str(self._folder), security.tls_ca_file, security.tls_worker_key)
            if (error := self._top_up()) and not self._jobs:
                raise error
            self._undo = stack.pop_all()

    def close(self) -> None:
        self._undo.close()

    def events(self) -> Iterator[Event]:
        if self.now() >= self._next_poll:
            self._next_poll = self.now() + _POLL_SECONDS
            self._poll()
        for event in super().events():
            if (
                isinstance(event, Finished)
                and event.outcome.stats.shots
                and _job_of(event.worker.name) not in self._older
            ):
                self._setbacks = 0
            yield event

    def expects_another(self) -> bool:
        return bool(self._jobs.keys() - self._joined) or super().expects_another()

    def awaited(self) -> str:
        counted = ", ".join(f"{count} {state}" for state, count in Counter(self._jobs.values()).items())
        return f"Waiting for SLURM, whose jobs are: {counted or 'none'}. Their logs are in {self._folder}."

    def _check_that_some_can_work(self) -> None:
        """A job whose workers have all been retired gives way to another."""
        present = {_job_of(name) for name in self._present}
        fit = {_job_of(name) for name in self._present - self._retired.keys()}
        self._joined |= present
        if broken := sorted((present - fit) & self._jobs.keys()):
            with suppress(InputError):  # the next look tries again
                _run("scancel", *broken)
                for number in broken:
                    del self._jobs[number]
                self._joined -= set(broken)
            if broken[0] not in self._jobs:
                why = next(why for name, why in self._retired.items() if _job_of(name) == broken[0])
                self._set_back(f"The workers of job {broken[0]} were retired, as {why} {self._end_of_log(broken[0])}")

    def _poll(self) -> None:
        try:
            listed = _listed(self._folder)
        except InputError as error:  # a busy controller may not answer
            log.warning("%s Trying again in %d seconds.", error, _POLL_SECONDS)
            return
        failed = []
        for number in sorted(self._jobs.keys() | listed.keys()):
            state, reason = listed.get(number, _Listed("GONE", ""))
            if state not in (*_ENDED, "GONE"):
                if number in self._jobs or state == "PENDING":  # as when sbatch took it but did not answer
                    self._jobs[number] = f"queued ({reason})" if state == "PENDING" else state.lower()
            elif self._jobs.pop(number, None):
                log.warning("SLURM job %s has ended (%s).", number, state.lower())
                if state == "GONE":  # in case squeue only hides it
                    with suppress(InputError):
                        _run("scancel", number)
                has_served = state in ("TIMEOUT", "GONE") and number in self._joined
                if not has_served and state not in _ACCIDENTS:
                    failed.append(number)
        if failed:
            self._set_back(f"Job {failed[-1]} failed. {self._end_of_log(failed[-1])}")
        if self.now() >= self._next_submit and (refusal := self._top_up()):
            self._set_back(str(refusal))

    def _set_back(self, cause: str) -> None:
        """Wait twice as long each time. Jobs that were submitted together count as one setback."""
        if self.now() >= self._next_submit:
            self._setbacks += 1
        self._older = set(self._jobs)
        if self._setbacks >= _MOST_SETBACKS and not self._jobs:
            raise InputError(f"SLURM jobs failed {self._setbacks} times in a row, so the sweep stops. {cause}")
        wait = min(_POLL_SECONDS * 2 ** (self._setbacks - 1), _LONGEST_WAIT_SECONDS)
        self._next_submit = self.now() + wait
        log.warning("Waiting %d seconds before submitting again. %s", wait, cause)

    def _top_up(self) -> InputError | None:
        """Submit jobs until there are enough. Returns a refusal that waiting will not mend."""
        command = ["sbatch", *self._script.arguments, "--parsable", f"--chdir={self._folder}"]
        while len(self._jobs) < self._count:
            try:
                answer = _run(*command, script=self._text, environment=self._script.environment)
            except InputError as error:
                if not _TRY_LATER.search(str(error)):
                    return error
                if str(error) != self._refusal:
                    log.warning(
                        "%s Going on with %d of %d jobs, and trying again.", error, len(self._jobs), self._count
                    )
                self._refusal = str(error)
                self._next_submit = self.now() + (6 * _POLL_SECONDS if self._jobs else 0)
                break
            self._jobs[answer.strip().splitlines()[-1].partition(";")[0]] = "queued"
        return None

    def _end_of_log(self, number: str) -> str:
        path = self._folder / f"{number}.log"
        try:
            with path.open("rb") as file:
                file.seek(max(0, path.stat().st_size - 4096))
                lines = file.read().decode(errors="replace").splitlines()[-_LOG_LINES:]
        except OSError:
            return f"It left no log in {self._folder}, which the nodes must be able to read and write."
        return "\n    ".join([f"Its log, {path}, ends:", *(lines or ["(it is empty)"])])


def cancel_abandoned(logs: str) -> None:
    """Cancel the jobs of each earlier driver that was killed, and so left its keys behind."""
    for key in Path(logs).glob(f"*/{_KEY}") if os.path.isdir(logs) else ():
        with suppress(BlockingIOError, PermissionError), key.open("a") as file:  # it lives, or is another user's
            _lock(file)
            cancelled = _cancel_all(key.parent.resolve())
            if cancelled:
                log.warning("Cancelled the SLURM jobs that a killed driver left: %s.", " ".join(cancelled))
            if cancelled is not None:
                key.unlink()


def _job_of(worker_name: str) -> str:
    """From a name such as `job-1234-0 on 10.0.0.7`."""
    match = re.match(r"job-(\d+)", worker_name)
    return match[1] if match else ""


def _private_folder(logs: str) -> Path:
    """A new one, so that no log can land on anything that was there before."""
    if re.search(r"[\n\r]", os.path.realpath(logs)):
        raise InputError(f"SLURM cannot work in a folder whose name has a line break: {logs!r}.")
    try:
        os.makedirs(logs, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=time.strftime("%Y-%m-%d-%H%M%S-"), dir=logs)).resolve()
    except OSError as error:
        raise InputError(f"Cannot make the folder {logs} for the jobs' logs: {error.strerror}.") from error


@contextmanager
def _keys(folder: Path) -> Iterator[Any]:
    """Dask's `Security`, with a new key in a file that only the user can read. Its lock says that the driver lives."""
    from distributed import Security

    made = Security.temporary()
    key = folder / _KEY
    certificate = folder / _CERTIFICATE
    certificate.write_text(made.tls_ca_file)
    with open(os.open(key, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        try:
            if key.stat().st_mode & 0o077:
                raise InputError(f"The disk of {folder} cannot keep a key private. Put --out on another.")
            _lock(file)
            print(made.tls_worker_key, file=file, flush=True)
            files = {"tls_ca_file": str(certificate)}
            for role in ("client", "scheduler", "worker"):
                files |= {f"tls_{role}_cert": str(certificate), f"tls_{role}_key": str(key)}
            yield Security(require_encryption=True, **files)
        finally:
            key.unlink(missing_ok=True)


def _lock(file: Any) -> None:
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except OSError:  # this disk has no locks, and the statistics file has warned of that
        pass


@contextmanager
def _scheduler(options: Mapping[str, Any], security: Any) -> Iterator[str]:
    """The address of a Dask scheduler in this process."""
    import dask
    from distributed import Scheduler, SpecCluster

    fixed = {"protocol": "tls://", "security": security, "dashboard": False, "dashboard_address": PRIVATE_PAGE}
    spec = {"cls": Scheduler, "options": {**options, **fixed}}
    try:
        with dask.config.set({"distributed.scheduler.http.routes": []}):
            cluster = SpecCluster(scheduler=spec, security=security, silence_logs="error")
    except (RuntimeError, OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot start a Dask scheduler: {error}") from error
    with cluster:
        yield cluster.scheduler_address


@contextmanager
def _interrupted_by(*numbers: signal.Signals) -> Iterator[None]:
    """Inside, these act as Ctrl-C does, so that the jobs are cancelled. One that is ignored, as under nohup, stays so."""
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in numbers if is_main and signal.getsignal(number) == signal.SIG_DFL]

    def interrupt(*_: object) -> None:
        for number in taken:  # a closing terminal sends two, and the second must not cut the cancelling short
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in taken:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _listed(folder: Path) -> dict[str, _Listed]:
    """The user's jobs that work in this folder."""
    text = _run("squeue", "--noheader", "--all", "--states=all", f"--user={os.getuid()}", "--format=%i|%T|%r|%Z")
    rows = (line.split("|", 3) for line in text.split("\n"))
    return {row[0]: _Listed(row[1], row[2]) for row in rows if row[3:] == [str(folder)]}


def _cancel_all(folder: Path, known: Collection[str] = ()) -> list[str] | None:
    """The ids of the jobs that were alive; or None, with a warning, if SLURM could not be asked."""
    try:
        if known:
            _run("scancel", *known)
        others = [number for number, job in _listed(folder).items() if job.state not in _ENDED and number not in known]
        if others:
            _run("scancel", *others)
    except InputError as error:
        log.warning("%s Cancel the jobs whose working directory is %s yourself.", error, folder)
        return None
    return [*known, *others]


def _run(*command: str, script: str = "", environment: Mapping[str, str] = os.environ) -> str:
    unfiltered = {name: value for name, value in environment.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        done = subprocess.run(
            command, input=os.fsencode(script), env=unfiltered, capture_output=True, check=True, timeout=60
        )
    except subprocess.CalledProcessError as error:
        raise InputError(f"{command[0]} failed: {' '.join(os.fsdecode(error.stderr).split()).rstrip('.')}.") from error
    except subprocess.TimeoutExpired as error:
        raise InputError(f"SLURM's {command[0]} timed out.") from error
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot run SLURM's {command[0]}: {error}.") from error
    return os.fsdecode(done.stdout)
