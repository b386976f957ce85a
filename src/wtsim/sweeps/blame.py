"""Whether a failure is the point's or the worker's.

A point that fails is tried on another worker, on another host if there is one. It is to blame if it fails again on a
worker that has sampled something. A worker is to blame if points keep failing on it and then succeed elsewhere.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from wtsim.sweeps.pool import Worker

MOST_FAILURES = 5
"""A point fails once so many workers have raised an error on it, or have been lost in a row, whatever their record."""
_MOST_STRIKES = 3


@dataclass
class Failures:
    """Of one point."""

    errors: dict[Worker, str] = field(default_factory=dict)
    """Success does not clear them. Sampling on past a rare error would leave out the shots that raise it."""
    losses: list[Worker] = field(default_factory=list)
    """Since its last recorded shot."""
    unjudged: dict[str, str] = field(default_factory=dict)
    """What went wrong since then, by the worker's name."""

    def raised_on(self, worker: Worker) -> bool:
        return any(other.name == worker.name for other in self.errors)

    def withdraw(self, name: str) -> None:
        self.errors = {worker: error for worker, error in self.errors.items() if worker.name != name}
        self.losses = [worker for worker in self.losses if worker.name != name]
        self.unjudged.pop(name, None)


class Blame:
    """The workers' records."""

    def __init__(self) -> None:
        self.proven: set[str] = set()
        """Those that have sampled something."""
        self._strikes: Counter[str] = Counter()

    def succeeded(self, worker: Worker, failures: Failures) -> Iterator[tuple[str, str]]:
        """Count a point's earlier failures against their workers. Yields each that should retire, and why."""
        self.proven.add(worker.name)
        unjudged = failures.unjudged
        failures.unjudged = {}
        failures.losses = []
        self._strikes.update(unjudged.keys())
        del self._strikes[worker.name]
        for name, what in unjudged.items():
            if self._strikes[name] == _MOST_STRIKES:
                yield name, f"it failed on {_MOST_STRIKES} points that others sampled. The last time: {what}"

    def is_the_points(self, failures: Failures, latest: Worker) -> bool:
        count = len(failures.errors)
        return count >= MOST_FAILURES or (count > 1 and latest.name in self.proven)

    def truest_error(self, failures: Failures) -> str:
        """The latest from a worker that has sampled something, if there is one. Any other may itself be broken."""
        latest_first = reversed(failures.errors)
        return failures.errors[max(latest_first, key=lambda worker: worker.name in self.proven)]

    def candidates(self, failures: Failures, workers: Collection[Worker], can_wait: bool) -> list[Worker]:
        """Those on which another try would tell the most. With `can_wait`, some may yet prove themselves."""
        tried = [*failures.errors, *failures.losses]
        hosts = {worker.host for worker in tried}
        allowed = [worker for worker in workers if not failures.raised_on(worker)]
        if elsewhere := [worker for worker in allowed if worker.host not in hosts]:
            return elsewhere
        if len(tried) < 2:
            return allowed
        proven = [worker for worker in allowed if worker.name in self.proven]
        return proven if proven or (can_wait and len(failures.errors) > 1) else allowed
