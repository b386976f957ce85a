"""`wtsim sample`, as a function."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import stim

from wtsim.backends.circuit_frame import FrameCircuitSampler
from wtsim.backends.parities import Bits
from wtsim.circuits.reading import parse_circuit
from wtsim.circuits.text import circuit_text
from wtsim.errors import InputError, NotExactError, log
from wtsim.experiments.settings import BACKENDS
from wtsim.files import PathLike, read_text
from wtsim.statistics.batches import Effort
from wtsim.statistics.budget import DEFAULT_MAX_HOURS, check_time
from wtsim.statistics.progress import progress_bar
from wtsim.values import parse_choice

if TYPE_CHECKING:
    from wtsim.backends.aer.fixed import AerCircuitSampler

MAX_CIRCUIT_MEGABYTES = 64
MAX_BITS_IN_MEMORY = 2**32


class Samples(NamedTuple):
    """Boolean arrays with a row per shot, and the backend that made them."""

    detectors: Bits
    observables: Bits
    backend: str


def read_circuit(path: PathLike) -> stim.Circuit:
    """Load a Stim file whose rotations are spelt as in Tsim or Clifft. They become tagged identities."""
    circuit = parse_circuit(read_text(path, MAX_CIRCUIT_MEGABYTES), path)
    if not len(circuit):
        raise InputError(f"{path} holds no circuit.")
    return circuit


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
        if not self.circuit.num_detectors + self.circuit.num_observables:
            raise InputError("The circuit has no DETECTOR and no OBSERVABLE_INCLUDE, so there is nothing to sample.")
        self.backend = parse_choice(backend, "backend", ("auto", *BACKENDS))
        self._sampler: FrameCircuitSampler | AerCircuitSampler
        if self.backend != "aer-mps":
            try:
                self._sampler, self.backend = FrameCircuitSampler(self.circuit), "frame"
                return
            except NotExactError as error:
                if self.backend == "frame":
                    raise
                log.warning("The frame backend would not be exact here: %s. Using aer-mps.", error.reason)
        from wtsim.backends.aer import fixed

        self._sampler, self.backend = fixed.AerCircuitSampler(self.circuit), "aer-mps"
        check_time(self._sampler.sample, self._sampler.seconds_per_shot, self.effort.shots, 1, max_hours)

    def batches(self, progress: bool) -> Iterator[Samples]:
        rng, size = np.random.default_rng(self.effort.seed), self._sampler.batch_size
        with progress_bar(self.effort.shots, progress) as bar:
            for done in range(0, self.effort.shots, size):
                bits = self._sampler.sample(min(size, self.effort.shots - done), rng)
                yield Samples(
                    bits[:, : self.circuit.num_detectors], bits[:, self.circuit.num_detectors :], self.backend
                )
                bar.update(len(bits))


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

    >>> circuit = stim.Circuit("I[R_X(theta=1*pi)] 0\\nM 0\\nDETECTOR rec[-1]")
    >>> sample(circuit, shots=2).detectors.tolist()
    [[True], [True]]
    """
    sampling = Sampling(circuit, shots, seed, backend, max_hours)
    if sampling.effort.shots * (sampling.circuit.num_detectors + sampling.circuit.num_observables) > MAX_BITS_IN_MEMORY:
        raise InputError("That many samples would take over 4 GB. Use `wtsim sample`, which streams them to a file.")
    detectors, observables, _ = zip(*sampling.batches(progress), strict=True)
    return Samples(np.concatenate(detectors), np.concatenate(observables), sampling.backend)
