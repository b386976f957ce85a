"""Whole shots, step by step, with the simulator's truth beside what the controller believed."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class TracedFault:
    """A fault that struck. Faults with the same effect are sampled as one, and named by the likeliest."""

    round: int
    error: str
    alternatives: int
    """How many other faults in that round have the very same effect."""

    def __str__(self) -> str:
        others = f", or a fault like it ({self.alternatives + 1} have this effect)" if self.alternatives else ""
        return f"round {self.round}: {self.error}{others}"


@dataclass(frozen=True)
class TracedStep:
    """One block of a shot. Rounds, parts and a round's detectors are numbered from 0."""

    block: str
    """`M = 3` for a gadget, `plain` for a block with no rotation, `delay`, or `closing`."""
    first_round: int
    rounds: int
    angles: tuple[float, ...]
    """Those asked for: none, one for all parts, or one for each."""
    faults: tuple[TracedFault, ...]
    events: tuple[tuple[int, int], ...]
    """Each as its round and its detector."""
    true_branch: tuple[int, ...]
    read_branch: tuple[int, ...]
    """The parts that flipped, and those that the controller reported, its later revisions included."""
    logical_angle: float
    """The true total so far."""
    quarter_turn: bool = False
    """Whether the controller also applied the logical Pauli, which turns by pi/2 for free."""

    def __str__(self) -> str:
        last = self.first_round + self.rounds - 1
        when = f"round {last}" if self.rounds == 1 else f"rounds {self.first_round}-{last}"
        angles = ", ".join(f"{angle:.6g}" for angle in self.angles)
        lines = [f"{when}: {self.block}" + (f" at physical angle {angles}" if angles else "")]
        lines += [f"  fault   {fault}" for fault in self.faults]
        if self.events:
            lines.append("  events  " + " ".join(f"D{detector}@{index}" for index, detector in self.events))
        if self.angles or self.read_branch:
            lines.append(f"  branch  read {list(self.read_branch)}, true {list(self.true_branch)}")
        if self.quarter_turn:
            lines.append("  applied the logical Pauli, a quarter turn")
        if self.angles:
            lines.append(f"  turned  {self.logical_angle:.6g} in all")
        return "\n".join(lines)


@dataclass(frozen=True)
class History:
    """All the shots that ran the same blocks, and met the same faults and branches."""

    count: int
    outcome: str
    """`done`, `capped` or `discarded`."""
    steps: tuple[TracedStep, ...]
    miss: float | None
    """The final angle minus the target, within ±pi/2. A logical error along the axis counts as pi/2."""
    logical_error: str | None
    """What is left after decoding: `none`, `axis`, or `other` for any other logical Pauli."""
    infidelity: float | None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def as_row(self) -> dict[str, Any]:
        attempts = [step for step in self.steps if step.angles]
        return {
            "count": self.count,
            "outcome": self.outcome,
            "attempts": len(attempts),
            "blocks": tuple(step.block for step in self.steps),
            "angles": tuple(step.angles for step in attempts),
            "read_branches": tuple(step.read_branch for step in attempts),
            "true_branches": tuple(step.true_branch for step in attempts),
            "faults": tuple(str(fault) for step in self.steps for fault in step.faults),
            "events": tuple(event for step in self.steps for event in step.events),
            "miss": self.miss,
            "logical_error": self.logical_error,
            "infidelity": self.infidelity,
        }

    def __str__(self) -> str:
        ending = self.outcome
        if self.miss is not None:
            ending += f": miss {self.miss:.3g}, logical error {self.logical_error}, infidelity {self.infidelity:.3g}"
        return "\n".join([*map(str, self.steps), ending])
