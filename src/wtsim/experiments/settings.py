"""The frozen description of an experiment, shared by Python, the command line and result files."""

from dataclasses import dataclass

from wtsim.circuits.settings import MAX_PLAIN_ROUNDS, Gadget, Memory, bounded_angle
from wtsim.decoders.adaptive.plan import Plan
from wtsim.values import parse_choice, parse_count, parse_list, parse_probability, parse_switch, parse_text

MAX_ATTEMPTS = 1000
BACKENDS = ("frame", "aer-mps")
IN_PLACE = "in-place"
PROTOCOLS = (IN_PLACE, "state", "teleport")
DISCARDS = ("near", "everywhere")


@dataclass(frozen=True, kw_only=True)
class Experiment(Gadget):
    """One logical rotation. The fields are the flags of `wtsim run`.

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


@dataclass(frozen=True, kw_only=True)
class MemoryExperiment(Memory):
    """A memory experiment. The fields are the flags of `wtsim memory`."""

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
