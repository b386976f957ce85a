"""`wtsim sample`, as a function."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
import stim

from wtsim import gf2
from wtsim.circuits.formats.reading import MAX_MEGABYTES, parse_circuit
from wtsim.engine.circuit_frame import FrameCircuitSampler
from wtsim.engine.clifft.fixed import INSTALL, ClifftSampler
from wtsim.engine.parities import Bits, Packed, Parities, has_pauli_observables, packed
from wtsim.errors import InputError, NotExactError, log
from wtsim.files import PathLike, read_text
from wtsim.statistics.batches import Effort
from wtsim.statistics.progress import ProgressBar
from wtsim.statistics.time_limit import DEFAULT_MAX_HOURS, Slow, check_time
from wtsim.stim_text import circuit_text, parse_lines
from wtsim.values import parse_choice

MAX_BITS_IN_MEMORY = 2**32


class Samples(NamedTuple):
    """Boolean arrays with a row per shot, and the backend that made them.

    For a circuit with no detector and no observable, `detectors` holds its measurement results.
    """

    detectors: Bits
    observables: Bits
    backend: str


def read_circuit(path: PathLike) -> stim.Circuit:
    """Load a Stim file whose rotations are spelt as in Tsim or Clifft. They become tagged identities.

    Args:
        path: The file, or `-` for standard input.
    """
    circuit = parse_circuit(read_text(path, MAX_MEGABYTES), path)
    if not len(circuit):
        raise InputError(f"{path} holds no circuit.")
    return circuit


class _Sampler(Protocol):
    batch_size: int

    def sample(self, shots: int, rng: np.random.Generator) -> Bits: ...


def _on_aer(circuit: stim.Circuit) -> _Sampler:
    from wtsim.engine.aer.fixed import AerCircuitSampler

    return AerCircuitSampler(circuit)


_SAMPLERS: dict[str, Callable[[stim.Circuit], _Sampler]] = {
    "frame": FrameCircuitSampler,
    "clifft": ClifftSampler,
    "aer-mps": _on_aer,
}


def _chosen(circuit: stim.Circuit, asked: str) -> tuple[str, _Sampler]:
    """With `auto`, the fastest that can run the circuit, and a word on why the others cannot."""
    reasons = []
    for name in _SAMPLERS if asked == "auto" else [asked]:
        if name != "frame" and has_pauli_observables(circuit):
            reasons.append("Only that backend follows Pauli targets in an observable. Measure it with MPP instead.")
            raise InputError(
                " ".join(reasons)
                if asked == "auto"
                else "Only the frame backend follows Pauli targets in an observable."
            )
        try:
            sampler = _SAMPLERS[name](circuit)
        except InputError as error:
            if asked != "auto":
                raise
            is_inexact = isinstance(error, NotExactError)
            reasons.append(f"The frame backend would not be exact here: {error.args[0]}." if is_inexact else str(error))
        else:
            if reasons:
                log.warning("%s Using %s.", " ".join(reasons), name)
            return name, sampler
    raise InputError(" ".join(reasons))


class Sampling:
    """A request to sample a circuit, checked in full before the first shot."""

    def __init__(
        self,
        circuit: stim.Circuit | PathLike,
        shots: float = 1,
        seed: int | None = None,
        backend: str = "auto",
        max_hours: float = DEFAULT_MAX_HOURS,
    ) -> None:
        self.effort = Effort.of(shots, seed, 1)
        self.circuit = (
            parse_circuit(circuit_text(circuit)) if isinstance(circuit, stim.Circuit) else read_circuit(circuit)
        )
        self.gives_records = not self.circuit.num_detectors + self.circuit.num_observables
        """As `stim sample` does, where there is nothing else to give."""
        self._signs: Packed | None = None
        if self.gives_records:
            if not (results := self.circuit.num_measurements):
                raise InputError("The circuit has no measurement and no observable, so there is nothing to sample.")
            log.warning("The circuit has no DETECTOR and no OBSERVABLE_INCLUDE, so these are its measurement results.")
            self.circuit += parse_lines(f"DETECTOR rec[{index - results}]" for index in range(results))
            parities = Parities(self.circuit)
            self._signs = packed(parities.reference & parities.fixed)
        self.backend, self._sampler = _chosen(self.circuit, parse_choice(backend, "backend", ("auto", *_SAMPLERS)))
        if seconds := getattr(self._sampler, "seconds_per_shot", 0):
            advice = "Use fewer shots, or raise --max-hours."
            hint = f"Clifft may be far quicker ({INSTALL})." if backend == "aer-mps" else ""
            effort = Effort(self.effort.shots, 0, 1)
            check_time(self._sampler.sample, seconds, effort, max_hours, Slow(self.backend, advice, lambda: hint))

    def batches(self, progress: bool) -> Iterator[tuple[Packed, Packed]]:
        """Detectors and observables."""
        rng = np.random.default_rng(self.effort.seed)
        size = self._sampler.batch_size
        with ProgressBar(self.effort.shots, progress) as bar:
            for done in range(0, self.effort.shots, size):
                shots = min(size, self.effort.shots - done)
                if isinstance(self._sampler, FrameCircuitSampler):
                    events, flips = self._sampler.sample_packed(shots, rng)
                else:
                    events, flips = map(
                        packed, np.hsplit(self._sampler.sample(shots, rng), [self.circuit.num_detectors])
                    )
                yield events if self._signs is None else events ^ self._signs, flips
                bar.update(shots)


def sample(
    circuit: stim.Circuit | PathLike,
    *,
    shots: float = 1,
    seed: int | None = None,
    backend: str = "auto",
    progress: bool = False,
    max_hours: float = DEFAULT_MAX_HOURS,
) -> Samples:
    """Detection events and observable flips of a circuit with rotations, or of the file that holds one.

    Args:
        circuit: A `stim.Circuit`, or a file's path. Rotations are spelt as in Tsim or Clifft.
        shots: How many to sample.
        seed: Fixes the samples.
        backend: `frame`, `clifft` or `aer-mps`. `auto` takes the first of those that can run the circuit.
        progress: Whether to draw a progress bar.
        max_hours: Refuse a run on `aer-mps` that is estimated to take longer.

    >>> circuit = stim.Circuit("I[R_X(theta=1*pi)] 0\\nM 0\\nDETECTOR rec[-1]")
    >>> sample(circuit, shots=2).detectors.tolist()
    [[True], [True]]
    """
    sampling = Sampling(circuit, shots, seed, backend, max_hours)
    if sampling.effort.shots * (sampling.circuit.num_detectors + sampling.circuit.num_observables) > MAX_BITS_IN_MEMORY:
        raise InputError("That many samples would take over 4 GB. Use `wtsim sample`, which streams them to a file.")
    events, flips = map(np.concatenate, zip(*sampling.batches(progress), strict=True))
    circuit = sampling.circuit
    return Samples(
        gf2.unpack(events, circuit.num_detectors), gf2.unpack(flips, circuit.num_observables), sampling.backend
    )
