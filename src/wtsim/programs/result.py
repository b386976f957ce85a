"""What a program reports, and the sums behind it."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from wtsim.display import Displayed
from wtsim.jit import Floats
from wtsim.statistics import estimates
from wtsim.statistics.estimates import Estimate

PROGRAM_METRICS = ("error_probability", "infidelity", "mean_rounds")


@dataclass
class ProgramTally:
    shots: int = 0
    sums: dict[str, float] = field(default_factory=dict)
    """By a quantity's name, and by that name with `*` for its squares. Observables go by their numbers."""
    counts: Counter[str] = field(default_factory=Counter)
    acceptance = 1.0

    def add(self, name: str, values: Floats) -> None:
        self.sums |= {name: float(values.sum()), f"{name}*": float(values @ values)}

    def __iadd__(self, other: "ProgramTally") -> "ProgramTally":
        sums = {name: self.sums.get(name, 0.0) + other.sums.get(name, 0.0) for name in (*self.sums, *other.sums)}
        return ProgramTally(self.shots + other.shots, sums, self.counts + other.counts)

    def mean(self, name: str, largest: float = 0.0) -> Estimate:
        """`largest` is what a failure that was not seen could add to one shot."""
        found = estimates.mean(self.sums.get(name, 0.0), self.sums.get(f"{name}*", 0.0), self.shots)
        return Estimate(found.value, math.hypot(found.stderr, estimates.UNSEEN_FAILURES**0.5 * largest / self.shots))

    def error(self, name: str) -> Estimate:
        found = self.mean(name, largest=1.0)
        if estimates.is_resolved(found):
            return found
        return Estimate(found.value, found.stderr, estimates.upper_bound(found.value, self.shots))


class Observed(NamedTuple):
    ideal: float
    value: float
    stderr: float

    def __getitem__(self, key: Any) -> Any:
        return getattr(self, key) if isinstance(key, str) else tuple(self)[key]


@dataclass(frozen=True, repr=False)
class ProgramResult(Displayed):
    """The fields are the keys of `wtsim program --json`."""

    error_probability: Estimate
    """One minus the product of cos^2(miss) over the rotations, or 1 if a logical Pauli is left."""
    infidelity: Estimate | None
    """Of the output state. It is None if the program is too wide for a state vector."""
    observables: dict[str, Observed]
    counts: dict[str, int] | None
    """By outcome, if the program ends with measurements."""
    mean_rounds: Estimate
    rotations: int
    physical_qubits: int
    shots: int
    seconds: float
    settings: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
    ideal_probabilities: dict[str, float] | None = None
    """Of the outcomes, from a state vector. Sweeps do not store them."""

    _headline = ("error_probability", "infidelity", "mean_rounds", "shots", "warnings")

    def to_record(self) -> dict[str, Any]:
        """One flat row for pandas: the settings, the metrics and the observables, each with its uncertainty."""
        record = estimates.flat_record(self, PROGRAM_METRICS)
        for name, found in self.observables.items():
            record |= {name: found.value, f"{name}_stderr": found.stderr, f"{name}_ideal": found.ideal}
        return record

    def to_dict(self) -> dict[str, Any]:
        observables = {name: found._asdict() for name, found in self.observables.items()}
        return dict(estimates.plain(self)) | {"observables": observables}


def summarize_program(tally: ProgramTally, seconds: float, settings: dict[str, Any]) -> ProgramResult:
    observables = {}
    for index, name in enumerate(settings["observables"] or ()):
        found = tally.mean(f"observable{index}", largest=2.0)
        observables[name] = Observed(tally.mean(f"ideal{index}").value, found.value, found.stderr)
    error = tally.error("error_probability")
    warnings = []
    if error.upper is not None and (error.value > 1e-20 or settings["p"]):
        warnings.append(
            f"The shots ({tally.shots:,}) are too few to resolve the error. It is below {error.upper:.2g}, at 95%."
        )
    return ProgramResult(
        error_probability=error,
        infidelity=tally.error("infidelity") if tally.sums.get("has_infidelity") else None,
        observables=observables,
        counts=dict(sorted(tally.counts.items())) or None,
        mean_rounds=tally.mean("rounds"),
        rotations=settings["rotations"],
        physical_qubits=settings["qubits"],
        shots=tally.shots,
        seconds=seconds,
        settings=settings,
        warnings=warnings,
    )
