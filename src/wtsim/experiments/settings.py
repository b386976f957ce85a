"""The frozen description of an experiment, shared by Python, the command line and result files."""

from dataclasses import dataclass

from wtsim.circuits.settings import MAX_PLAIN_ROUNDS, Gadget, Memory, bounded_angle
from wtsim.protocols.adaptive.plan import Plan
from wtsim.values import parse_choice, parse_count, parse_list, parse_probability, parse_switch, parse_text

MAX_ATTEMPTS = 1000
BACKENDS = ("frame", "aer-mps")
IN_PLACE = "in-place"
PROTOCOLS = (IN_PLACE, "state", "teleport")
DISCARDS = ("near", "everywhere")


@dataclass(frozen=True, kw_only=True, repr=False)
class Experiment(Gadget):
    """One logical rotation. The fields are the flags of `wtsim run`, and each also takes the text that its flag takes.

    Args:
        angle: The target, in radians of exp(+i angle P). Text such as `"pi/16"` works too.
        pauli: The logical axis P, such as `Z` or `Z0*X3`.
        code: A name such as `surface:5` or `gross`, a file, or check matrices. By default `surface:3`.
        schedule: The order of the CNOTs: `standard`, `auto`, `hook:M`, another name, or a file.
        circuit: A Stim file with your own memory experiment, in place of `code` and `schedule`.
        p: The physical error rate.
        noise: A name such as `uniform` or `si1000`, a noise file, a dict or a `NoiseModel`.
        two_qubit_gate: `cx`, or `cz` to compile the circuit before noise is added.
        memory_decoder: What decodes the ordinary errors, such as `pymatching` or `bposd`. By default, one that suits
            the code.
        backend: `frame`, or `aer-mps`, which is slow but also takes `over_rotation`, `idle_rotation` and `damping`.
        parts: M, the odd number of physical rotations in an attempt; or several, such as `(3, 1)`, to build a gadget
            for each.
        rotation_gates: How a part on several qubits is turned: `ladder`, `ancilla` or `native`.
        cut: How the axis is cut into parts: `straight` or `spread`.
        rounds_per_attempt: Syndrome rounds in an attempt. By default, the fewest that show the whole branch.
        rounds_before: Noisy rounds before the first attempt, as in a computation.
        latency: Plain rounds between an attempt's end and the next rotation.
        angle_error: The fraction by which every physical rotation overshoots.
        decoder: What reads branches and picks angles: `one-step`, `two-step`, `adaptive`, `skip`, or `file.py:Class`.
        attempts: The cap on attempts. The angle still missing then counts as error.
        targets: For `two-step`, the branch weight to aim for in each attempt, the last repeating.
        physical_angle: A fixed angle for every part, or one for each.
        aim_off: Aim for the target plus this, to cancel a bias.
        confirmations: With `plan`, the adaptive decoder's most waits after an attempt, and its rules.
        pad: Whether a shot that ends early idles until the longest would end.
        dilute: Rotate by this larger angle in a share `dilute_weight` of the shots, and idle otherwise. `"auto"` picks
            it.
        postselect: Whether to discard the shots that do not succeed. `segments` then turns in that many steps.
        protocol: `in-place`; or `state` or `teleport` for injection, which take `discard` and `cancel_coherent`.

    >>> Experiment(angle="pi/4", targets="0,0,1").targets
    (0, 0, 1)
    """

    angle: float | None = None
    decoder: str = "two-step"
    memory_decoder: str | None = None
    attempts: int | None = None
    targets: tuple[int, ...] = (0,)
    pad: bool = False
    latency: int = 0
    """Plain rounds between an attempt's last measurement and the next rotation."""
    aim_off: float | None = None
    confirmations: int | None = None
    plan: tuple[str, ...] | None = None
    """The adaptive decoder's rules, as a policy file holds them."""
    dilute: float | str | None = None
    dilute_weight: float | None = None
    postselect: bool = False
    segments: int | None = None
    backend: str = "frame"
    protocol: str = IN_PLACE
    discard: str | None = None
    """Where an event discards an injected state."""
    cancel_coherent: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            decoder=parse_text(self.decoder, "decoder"),
            targets=parse_list(
                self.targets, "targets", lambda weight, _: parse_count(weight, "Each weight in targets", 0, 1000)
            ),
            latency=parse_count(self.latency, "latency", 0, MAX_PLAIN_ROUNDS),
            pad=parse_switch(self.pad, "pad"),
            postselect=parse_switch(self.postselect, "postselect"),
            protocol=parse_choice(self.protocol, "protocol", PROTOCOLS),
            cancel_coherent=parse_switch(self.cancel_coherent, "cancel coherent"),
            backend=parse_choice(self.backend, "backend", BACKENDS),
        )
        self._parse_given(
            angle=bounded_angle,
            aim_off=bounded_angle,
            memory_decoder=parse_text,
            attempts=lambda value, name: parse_count(value, name, 1, MAX_ATTEMPTS),
            segments=lambda value, name: parse_count(value, name, 1, MAX_ATTEMPTS),
            confirmations=lambda value, name: parse_count(value, name, 0, 10),
            plan=lambda value, _: Plan.parse(value if isinstance(value, list | tuple) else [value]).lines(),
            dilute=_dilute,
            discard=lambda value, name: parse_choice(value, f"place to {name}", DISCARDS),
            dilute_weight=parse_probability,
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class MemoryExperiment(Memory):
    """A memory experiment. The fields are the flags of `wtsim memory`.

    Args:
        code: A name such as `surface:5` or `gross`, a file, or check matrices. By default `surface:3`.
        schedule: The order of the CNOTs: `standard`, `auto`, `hook:M`, another name, or a file.
        circuit: A Stim file with your own memory experiment, in place of `code` and `schedule`.
        p: The physical error rate.
        noise: A name such as `uniform` or `si1000`, a noise file, a dict or a `NoiseModel`.
        two_qubit_gate: `cx`, or `cz` to compile the circuit before noise is added.
        memory_decoder: What decodes the ordinary errors, such as `pymatching` or `bposd`. By default, one that suits
            the code.
        backend: `frame`, or `aer-mps`, which is slow but also takes `over_rotation`, `idle_rotation` and `damping`.
        basis: `X` or `Z`, for the preparation and the readout.
        rounds: Syndrome rounds. By default, the distance.
        pauli: The axis that a hook-doped schedule is built for.
    """

    memory_decoder: str | None = None
    backend: str = "frame"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(backend=parse_choice(self.backend, "backend", BACKENDS))
        self._parse_given(memory_decoder=parse_text)


def _dilute(value: object, name: str) -> float | str | None:
    """A word can turn it off, since neither TOML nor a flag can say None."""
    words = {"auto": "auto", "none": None, "false": None}
    word = str(value).strip().lower()
    return words[word] if word in words else bounded_angle(value, f"{name}, unless it is auto or none,")
