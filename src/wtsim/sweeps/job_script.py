"""What a sweep asks of SLURM, as the script and the command line of `sbatch`.

sbatch ranks its command line above `SBATCH_*` variables, and those above a script's directives. So wtsim's flags go on
the command line, where text needs no quoting, and dask-jobqueue writes its configuration and our defaults as directives.
"""

import argparse
import math
import os
import re
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from wtsim.errors import InputError
from wtsim.processes import ONE_THREAD
from wtsim.values import parse_count

PRIVATE_PAGE = "127.0.0.1:0"
"""For Dask's web server, which would otherwise listen on every address. It is given no pages."""
_VARIABLES = {
    **ONE_THREAD,
    "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "[]",
    "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True",
    # A worker holds no results that it could spill.
    **{f"DASK_DISTRIBUTED__WORKER__MEMORY__{name}": "False" for name in ("TARGET", "SPILL", "PAUSE")},
}
_LEAST_BYTES = 256 << 20
"""For a worker. With less it cannot even load its libraries."""
_MEMORY_VARIABLES = {
    "mem": "SBATCH_MEM_PER_NODE",
    "mem_per_cpu": "SBATCH_MEM_PER_CPU",
    "mem_per_gpu": "SBATCH_MEM_PER_GPU",
}
_REFUSED = {
    "array": ("SBATCH_ARRAY_INX", "--slurm JOBS says how many jobs to run. For a job array, use --shard."),
    "clusters": ("SBATCH_CLUSTERS", "--slurm follows its jobs on this cluster alone."),
    "wait": ("SBATCH_WAIT", "The driver has to go on while its jobs run."),
    "wrap": ("", "wtsim writes the job's script."),
    "test_only": ("", "Use --dry-run."),
}


@dataclass(frozen=True)
class SlurmJobs:
    """The flags of `wtsim sweep --slurm`. None leaves one to sbatch's variables and to dask-jobqueue's configuration."""

    interface: str | None = None
    worker_interface: str | None = None
    cores: int | None = None
    memory: str | None = None
    walltime: str | None = None
    partition: str | None = None
    account: str | None = None
    sbatch: Sequence[str] = ()


class JobScript:
    """Checks the request when it is made, and writes the script once the scheduler is known."""

    def __init__(self, jobs: SlurmJobs) -> None:
        try:
            import cryptography  # noqa: F401 - for the keys
            import dask_jobqueue  # noqa: F401 - it registers its configuration
        except ImportError as error:
            raise InputError(f"--slurm needs {error.name}. In wtsim's clone: pip install '.[slurm]'") from error
        self._jobs = jobs
        self.scheduler_options = _scheduler_options(jobs.interface)
        self.cores = parse_count(_configured("cores", 16) if jobs.cores is None else jobs.cores, "cores", 1, 1024)
        self.arguments = _arguments(jobs)
        self.environment = dict(os.environ)
        self._directives = list(_configured("job-extra-directives") or _configured("job-extra", []))

        flags = _parsed(self.arguments)
        directives = _parsed([word for line in self._directives for word in _words(line, comments=True)])
        for name, (variable, reason) in _REFUSED.items():
            if name in flags or name in directives or os.environ.get(variable):
                sources = ", ".join(filter(None, ["--sbatch", variable]))
                raise InputError(
                    f"The jobs cannot take sbatch's --{name.replace('_', '-')}, whether from {sources} or from "
                    f"job-extra-directives. {reason}"
                )
        given = directives | flags
        self._folder = os.path.abspath(given.get("chdir", "."))
        self._has_own_log = "output" in given or bool(os.environ.get("SBATCH_OUTPUT"))
        self._settle_memory(flags, directives)

    def _settle_memory(self, flags: dict[str, str], directives: dict[str, str]) -> None:
        """sbatch refuses two kinds of request for memory, so only the one that ranks highest is left."""
        variables = {kind: os.environ[name] for kind, name in _MEMORY_VARIABLES.items() if os.environ.get(name)}
        requests = [
            {kind: source[kind] for kind in _MEMORY_VARIABLES if kind in source}
            for source in (flags, variables, directives)
        ]
        request = next(filter(None, requests), {})
        if self._jobs.memory is not None:
            if requests[0]:
                raise InputError("Give the memory once: with --memory, or with --sbatch.")
            request = {"mem": _as_sbatch_size(self._jobs.memory)}
        if len(request) > 1:
            raise InputError("sbatch takes only one of --mem, --mem-per-cpu and --mem-per-gpu.")
        if request:
            self._directives = [line for line in self._directives if not re.match(r"\s*--mem(-per-.pu)?[= ]", line)]
            for name in _MEMORY_VARIABLES.values():
                self.environment.pop(name, None)
        else:
            configured = _configured("job-mem", _configured("memory", f"{2 * self.cores}GB"))
            request = {"mem": _as_sbatch_size(configured)}

        ((kind, size),) = request.items()
        is_skipped = any(text in f"#SBATCH --mem={size}" for text in _configured("job-directives-skip", []))
        if not (kind == "mem" and is_skipped and kind not in flags):
            self.arguments.append(f"--{kind.replace('_', '-')}={size}")
        # Zero is no limit to Dask, and the whole node to SLURM.
        self._worker_bytes = {"mem": _bytes(size) // self.cores, "mem_per_cpu": _bytes(size), "mem_per_gpu": 0}[kind]
        if _bytes(size) and kind != "mem_per_gpu" and self._worker_bytes < _LEAST_BYTES:
            raise InputError(
                f"A memory of {size} leaves each of {self.cores} workers {self._worker_bytes / 2**20:.3g} MB, and "
                f"one needs at least {_LEAST_BYTES >> 20} MB. A bare number is in megabytes, as in sbatch."
            )

    def text(self, scheduler: str, folder: str, certificate: str, key: str) -> str:
        """For workers that join `scheduler` with these files, and log to `folder`."""
        import dask
        from dask_jobqueue.slurm import SLURMJob

        # SLURM expands patterns in the name of a log, and cannot quote them all. So the shell opens it.
        prologue = [] if self._has_own_log else [f'exec >>{shlex.quote(folder)}/"$SLURM_JOB_ID.log" 2>&1']
        prologue.append(f"cd {shlex.quote(self._folder)}")
        prologue += _configured("job-script-prologue") or _configured("env-extra", [])
        prologue += [f"export {name}={shlex.quote(value)}" for name, value in _VARIABLES.items()]

        options = ["--memory-limit", str(self._worker_bytes), "--no-dashboard", "--dashboard-address", PRIVATE_PAGE]
        options += ["--protocol", "tls", "--tls-ca-file", certificate, "--tls-cert", certificate, "--tls-key", key]
        interface = self._jobs.worker_interface or _configured("interface", self._jobs.interface)
        with dask.config.set({"jobqueue.slurm.log-directory": None}):
            job = SLURMJob(
                shlex.quote(scheduler),
                name='"job-$SLURM_JOB_ID"',
                job_name="wtsim",
                cores=self.cores,
                processes=self.cores,
                memory=self._worker_bytes * self.cores,
                job_mem="0",
                walltime=_configured("walltime", "04:00:00"),
                python=_configured("python", shlex.quote(sys.executable)),
                interface=interface and shlex.quote(interface),
                job_directives_skip=["--mem=", *_configured("job-directives-skip", [])],
                job_extra_directives=["--output=/dev/null", "--open-mode=append", *self._directives],
                job_script_prologue=prologue,
                worker_extra_args=[*_configured("worker-extra-args", []), *map(shlex.quote, options)],
            )
        return str(job.job_script())


def _configured(name: str, default: Any = None) -> Any:
    """What the user has set for dask-jobqueue. Its own defaults give way to ours."""
    import dask

    key = f"jobqueue.slurm.{name}"
    value = dask.config.get(key, None)
    return (
        default
        if value in (None, dask.config.get(key, None, config=dask.config.merge(*dask.config.defaults)))
        else value
    )


def _scheduler_options(interface: str | None) -> dict[str, Any]:
    import psutil

    options = dict(_configured("scheduler-options", {}))
    if interface is None and options.get("host"):
        return options
    options.pop("host", None)
    options["interface"] = interface or options.get("interface") or _configured("interface")
    if options["interface"] not in (known := psutil.net_if_addrs()):
        raise InputError(
            "--slurm needs --interface, the network on which the nodes reach this machine. wtsim listens on no "
            f"other. This machine has: {', '.join(known)}."
        )
    return options


def _arguments(jobs: SlurmJobs) -> list[str]:
    named = {"time": jobs.walltime, "partition": jobs.partition, "account": jobs.account}
    arguments = [f"--{name}={value}" for name, value in named.items() if value is not None]
    for text in [jobs.sbatch] if isinstance(jobs.sbatch, str) else jobs.sbatch:
        previous = ""
        for word in _words(text):
            # sbatch would run a stray word as the job's script.
            if not word.startswith("-") and (not previous.startswith("-") or "=" in previous):
                raise InputError(
                    f"--sbatch takes options, as in --sbatch=--qos=long; got {text!r}. Quote a value with spaces."
                )
            arguments.append(previous := word)
    return arguments


def _words(text: str, comments: bool = False) -> list[str]:
    try:
        return shlex.split(text, comments)
    except ValueError as error:
        raise InputError(f"Cannot read {text!r} as options of sbatch: {error}.") from error


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"Cannot read the options for sbatch: {message}.")


def _parsed(words: list[str]) -> dict[str, str]:
    """Those of sbatch's options that wtsim has to know of, however they are abbreviated."""
    parser = _Parser(add_help=False, argument_default=argparse.SUPPRESS)
    for names in (
        "--mem",
        "--mem-per-cpu",
        "--mem-per-gpu",
        "--wrap",
        "--array -a",
        "--clusters -M",
        "--output -o",
        "--chdir -D",
    ):
        parser.add_argument(*names.split())
    for names in ("--wait -W", "--test-only"):
        parser.add_argument(*names.split(), action="store_true")
    return vars(parser.parse_known_args(words)[0])


def _as_sbatch_size(size: object) -> str:
    """4000 and 4G mean what they do to sbatch, and 4GB or 4GiB what they do to Dask."""
    from dask.utils import parse_bytes

    text = str(size).strip()
    if re.fullmatch(r"\d+[KMGT]?", text, re.I):
        return text
    try:
        if not re.fullmatch(r"[\d.]+ ?[KMGT]i?B?", text, re.I):
            raise ValueError
        return f"{math.ceil(parse_bytes(text) / 2**20)}M"
    except ValueError as error:
        raise InputError(f"The memory must be a size, such as 32GB, 30G or 30000 (megabytes); got {size!r}.") from error


def _bytes(size: str) -> int:
    if not (match := re.fullmatch(r"(\d+)([KMGT]?)B?", size, re.I)):
        raise InputError(f"sbatch takes a memory such as 2G or 2000 (megabytes); got {size!r}.")
    return int(match[1]) << 10 * (1 + "KMGT".index(match[2].upper() or "M"))
