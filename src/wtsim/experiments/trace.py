"""`wtsim trace`, as a function."""

import html
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from wtsim import gf2
from wtsim.circuits.blocks import PLAIN
from wtsim.display import Displayed
from wtsim.engine.backend import Shots
from wtsim.engine.controller import Action
from wtsim.engine.frame import FrameBackend
from wtsim.engine.labelled import LabelledBackend, LabelledShots
from wtsim.engine.loop import Ending
from wtsim.errors import InputError
from wtsim.experiments.defaults import with_protocol_defaults
from wtsim.experiments.histories import History, TracedFault, TracedStep
from wtsim.experiments.policy import described
from wtsim.experiments.run import built, reported_settings
from wtsim.jit import Floats, Words
from wtsim.settings import Experiment
from wtsim.statistics.batches import Effort, timed, warm_up
from wtsim.statistics.progress import Forecast, ProgressBar, slow_pace
from wtsim.statistics.tally import rounding
from wtsim.theory.branch_law import wrap_angle
from wtsim.values import parse_count, parse_switch

DEFAULT_SHOTS, DEFAULT_SHOTS_FOR_FAILURES = 10_000, 1_000_000
MAX_ROWS = 20_000_000
"""Over all steps. Each takes about a hundred bytes."""


@dataclass(frozen=True, repr=False)
class Trace(Displayed):
    """The result of `trace`. Printing it prints the shots in `shown`."""

    shown: list[History]
    shots: int
    matching: int
    """How many of the shots it could pick from: all of them, or with `failed` those that miss."""
    settings: dict[str, Any]
    _rows: list[Callable[[], History]] = field(repr=False, compare=False)

    _headline = ("shown", "shots", "matching")

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    @cached_property
    def histories(self) -> list[History]:
        """Every history among the matching shots, commonest first."""
        return _merged([row() for row in self._rows])

    def table(self) -> list[dict[str, Any]]:
        """A row for each history, with its count. `pandas.DataFrame` takes it as it is."""
        return [history.as_row() for history in self.histories]

    def to_dict(self) -> dict[str, Any]:
        shown = [history.to_dict() for history in self.shown]
        return {"shown": shown, "shots": self.shots, "matching": self.matching, "settings": self.settings}

    def __str__(self) -> str:
        shots = [f"Shot {number}\n{history}" for number, history in enumerate(self.shown, start=1)]
        among = f"the {self.matching:,} that miss, out of " if self.matching < self.shots else ""
        last = f"Picked from {among}{self.shots:,} shots" if shots else f"None of {self.shots:,} shots missed"
        return "\n\n".join([*shots, f"{last}, seed {self.settings['seed']}"])


def trace(
    experiment: Experiment | None = None,
    /,
    *,
    shots: float | None = None,
    failed: bool = False,
    show: int = 3,
    seed: int | None = None,
    **settings: Any,
) -> Trace:
    """Follow whole shots of a rotation, step by step.

    Args:
        experiment: What to simulate, with `settings`, as for `run`.
        shots: How many to sample: by default 1e4, or 1e6 with `failed`.
        failed: Keep only shots that miss the target, and pick each as often as it adds to the infidelity.
        show: How many different histories to pick, at random, for `Trace.shown`.
        seed: Fixes the shots.

    >>> found = trace(angle=0.1, p=0, decoder="one-step", shots=1000, seed=1)
    >>> sorted(row["true_branches"] for row in found.table())
    [((),), ((0,),), ((1,),), ((2,),)]
    """
    failed = parse_switch(failed, "failed")
    show = parse_count(show, "show", 0, 10_000)
    default = DEFAULT_SHOTS_FOR_FAILURES if failed else DEFAULT_SHOTS
    effort = Effort.of(default if shots is None else shots, seed, 1)
    experiment = described(experiment, settings)
    if experiment.backend != "frame":
        raise InputError("A trace needs the frame backend, as no other knows which faults and branches a shot met.")
    if experiment.is_parallel:
        raise InputError("A trace follows one axis. `wtsim explain` takes several.")
    with_protocol_defaults(experiment)  # it refuses injection
    simulation = built(experiment)
    rng = np.random.default_rng(effort.seed)
    backend = LabelledBackend(simulation.compiled.blocks)
    recorder = _Recorder(_Reader(backend), simulation.target, failed)
    size = min(simulation.batch_size, backend.batch_size(simulation.task.attempts, simulation.task.rounds, 0))
    forecast = Forecast("Fewer --shots would be quicker.")
    warm_up(simulation)
    pace = slow_pace(lambda count, rng: timed(simulation, count, rng)[1], min(size, effort.shots))
    forecast.expect(pace * effort.shots, "up to")
    done = rows = 0
    with ProgressBar(effort.shots, False, forecast=forecast) as bar:
        while count := min(size, effort.shots - done):
            simulation.loop.run(backend, count, rng, recorder)
            bar.update(count)
            done += count
            rows += sum(len(step.counts) for step in backend.steps)
            if (most := MAX_ROWS * done // rows) < effort.shots:
                raise InputError(f"A trace of that many shots would not fit in memory. Use --shots {most / 2:.0e}.")

    # An exponential race picks without replacement, in proportion to the weights.
    weights = np.array(recorder.weights)
    shown: dict[object, History] = {}
    for index in np.argsort(rng.exponential(size=len(weights)) / weights):
        if len(shown) == show:
            break
        history = recorder.rows[index]()
        shown.setdefault(history.steps, history)
    reported = reported_settings(simulation.experiment, effort) | dict(simulation.facts)
    return Trace(list(shown.values()), effort.shots, recorder.matching, reported, recorder.rows)


def _merged(histories: list[History]) -> list[History]:
    counts: Counter[History] = Counter()
    for history in histories:
        counts[replace(history, count=0)] += history.count
    return [replace(history, count=count) for history, count in counts.most_common()]


def _rounds_in(steps: list[TracedStep]) -> int:
    return steps[-1].first_round + steps[-1].rounds if steps else 0


class _Reader:
    """Turns rows into steps."""

    def __init__(self, backend: FrameBackend) -> None:
        self.backend = backend
        self._step = cache(self._build_step)  # histories share their beginnings

    def steps(self, last: LabelledShots, row: int, is_closed: bool) -> tuple[TracedStep, ...]:
        chain: list[tuple[LabelledShots, int]] = []
        shots = last
        place = row
        while shots.lineage:
            chain.append((shots, place))
            place = shots.lineage.moves.rows[place]
            shots = shots.lineage.earlier
        steps: list[TracedStep] = []
        decided: list[int] = []
        for shots, place in reversed(chain):
            step = self._step(shots, place, _rounds_in(steps))
            if step.rounds:
                steps.append(step)
            if shots.answers is not None:
                decided.append(len(steps) - 1)
                for index, change in zip(reversed(decided), shots.answers[place].tolist(), strict=False):
                    if change:
                        read = gf2.from_positions(steps[index].read_branch) ^ change
                        steps[index] = replace(steps[index], read_branch=tuple(gf2.ones(read)))
        steps = self._with_quarter_turns(steps)
        if is_closed:
            first = _rounds_in(steps)
            angle = float(last.rows.angles[row])
            events = self._events(last.rows.pending[row], first)
            steps.append(TracedStep("closing", first, 1, (), (), events, (), (), angle))
        return tuple(steps)

    def _with_quarter_turns(self, steps: list[TracedStep]) -> list[TracedStep]:
        """A report of more than half of the parts is the lighter branch, and the logical Pauli."""
        found = []
        parts = len(self.backend.tables[0].parts)
        for step in steps:
            parts = int(step.block.removeprefix("M = ")) if step.angles else parts
            if 2 * len(step.read_branch) > parts:
                rest = tuple(part for part in range(parts) if part not in step.read_branch)
                step = replace(step, read_branch=rest, quarter_turn=True)
            found.append(step)
        return found

    def _build_step(self, shots: LabelledShots, row: int, first: int) -> TracedStep:
        lineage = shots.lineage
        assert lineage
        _, block, rounds, angles = (column[row].tolist() for column in lineage.moves)
        faults = lineage.faults[slice(*lineage.struck.searchsorted((row, row + 1)))].tolist()
        name = "delay" if shots.answers is None else "plain"
        return TracedStep(
            block=name if block == PLAIN else f"M = {len(self.backend.tables[block].parts)}",
            first_round=first,
            rounds=rounds,
            angles=() if block == PLAIN else tuple(angles[: len(self.backend.tables[block].parts)]),
            faults=tuple(self._fault(block, number, first) for number in faults),
            events=self._events(shots.rows.events[row], first),
            true_branch=tuple(gf2.ones(int(lineage.branches[row]))),
            read_branch=(),
            logical_angle=float(shots.rows.angles[row]),
        )

    def _fault(self, block: int, number: int, first: int) -> TracedFault:
        tables = self.backend.tables
        later = 0
        if number >= len(tables[block].origins):
            later, number = divmod(number - len(tables[block].origins), len(tables[PLAIN].origins))
            later = later + 1
            block = PLAIN
        likeliest, *others = tables[block].origins[number]
        return TracedFault(first + later, str(likeliest), len(others))

    def _events(self, words: Words, first: int) -> tuple[tuple[int, int], ...]:
        bits = gf2.ones(int.from_bytes(words.tobytes(), "little"))
        return tuple((first + index, bit) for index, bit in (divmod(b, 64 * self.backend.round_words) for b in bits))


class _Recorder:
    """Keeps a way to build each row's history, as few of them are ever looked at."""

    def __init__(self, reader: _Reader, target: float, failed: bool) -> None:
        self._reader = reader
        self._target = target
        self._failed = failed
        self.rows: list[Callable[[], History]] = []
        self.weights: list[float] = []
        self.matching = 0

    def answered(self, shots: Shots, action: Action) -> None:
        assert isinstance(shots, LabelledShots)
        shots.answers = action.branch

    def ended(self, shots: Shots, ending: Ending) -> None:
        assert isinstance(shots, LabelledShots)
        counts = shots.counts[ending.rows]
        errors = np.zeros(len(ending.rows))
        if ending.corrections is not None:
            scores = shots.score(ending.rows, ending.corrections, self._target)
            errors = np.where(scores.s + scores.q > rounding(self._target), scores.s + scores.q, 0)
        kept = np.flatnonzero(errors) if self._failed else np.arange(len(counts))
        self.rows += [partial(self._history, shots, ending, errors, index) for index in kept.tolist()]
        self.weights += (counts * errors if self._failed else counts)[kept].tolist()
        self.matching += int(counts[kept].sum())

    def _history(self, shots: LabelledShots, ending: Ending, errors: Floats, index: int) -> History:
        row = ending.rows[index]
        count = int(shots.counts[row])
        steps = self._reader.steps(shots, row, is_closed=ending.corrections is not None)
        if ending.corrections is None:
            return History(count, "discarded", steps, None, None, None)
        flips = int.from_bytes(shots.flips(ending.rows[[index]], ending.corrections[[index]]).tobytes(), "little")
        miss = float(wrap_angle(shots.rows.angles[row] + (flips & 1) * np.pi / 2 - self._target))
        left = {0: "none", 1: "axis"}.get(flips ^ sum(step.quarter_turn for step in steps) % 2, "other")
        return History(count, "done" if ending.done[index] else "capped", steps, miss, left, float(errors[index]))
