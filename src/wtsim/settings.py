"""Every setting of an experiment, declared once. `declaring.py` says what a declaration holds."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from wtsim import setting_parsers as parse
from wtsim.declaring import Role, Settings, document, like, setting
from wtsim.errors import InputError
from wtsim.values import parse_probability, parse_real, parse_switch

MAX_ROUNDS = 10_000
MAX_PLAIN_ROUNDS = 1000
"""Before the first attempt, or between two."""
MAX_ATTEMPTS = 1000
MAX_AXES = 31
IN_PLACE = "in-place"
CUTS = ("straight", "spread")
TWO_QUBIT_GATES = ("cx", "cz")
CODES = (
    "repetition:D, surface:D, surface:DXxDZ, unrotated:D, xzzx:D, toric:D, color:D, steane, five-qubit, gross, bb:72, "
    "bb:90, bb:108, bb:288, bb:L,M,A,B, FILE or HX_FILE,HZ_FILE"
)
NOISE = "uniform, gates, phenomenological, readout, si1000, sd6, biased:ETA, atoms, or a noise file"


@dataclass(frozen=True, kw_only=True, repr=False)
class Hardware(Settings):
    """A code, its schedule and its noise."""

    code: Any = setting(
        None,
        parse.code,
        group="code",
        help=f"{CODES} (default: the schedule file's, else surface:3)",
        roles=Role.TUNED_FOR,
    )
    schedule: Any = setting(
        "standard",
        parse.schedule,
        group="code",
        help="the order of the CNOTs: standard (default), auto, hook:M, hook-full, diagonal, lee-li-bartlett, or a file",
        roles=Role.TUNED_FOR,
    )
    pauli: str | None = setting(
        None,
        parse.axes,
        group="code",
        help="the logical axis: X, Y, Z or a product such as Z0*X3; several to turn at once, as Z0,Z1 "
        "(default: X on the repetition code, else Z)",
        roles=Role.TUNED_FOR,
    )
    p: float = setting(
        1e-4,
        parse_real,
        group="noise",
        help="noise strength (default: 1e-4)",
        metavar="P",
        roles=Role.TUNED_FOR | Role.SAME_LAYOUT,
    )
    noise: Any = setting(
        "uniform", parse.noise, group="noise", help=f"{NOISE} (default: uniform)", metavar="MODEL", roles=Role.TUNED_FOR
    )
    two_qubit_gate: str | None = setting(
        None,
        parse.choice(TWO_QUBIT_GATES, "two-qubit gate"),
        group="noise",
        help="cx, or cz to compile to CZ and the Z basis before noise is added (default: the noise model's, else cx)",
        metavar="GATE",
        roles=Role.TUNED_FOR,
    )
    circuit: Any = setting(
        None,
        parse.circuit,
        group="code",
        help="your own memory experiment as a Stim file, in place of --code and --schedule",
        metavar="FILE",
        roles=Role.TUNED_FOR,
    )
    over_rotation: float = setting(
        0.0,
        parse.fraction(allows_one=False),
        group="backend",
        help="clifft, aer-mps: gates and rotations overshoot by this fraction",
        metavar="F",
        roles=Role.TUNED_FOR | Role.HIDDEN,
    )
    idle_rotation: float = setting(
        0.0,
        parse.angle,
        group="backend",
        help="clifft, aer-mps: exp(+i A Z) on each idle qubit in each layer",
        metavar="A",
        roles=Role.TUNED_FOR | Role.HIDDEN,
    )
    damping: float = setting(
        0.0,
        parse_probability,
        group="backend",
        help="aer-mps: the chance that a qubit decays in a layer",
        metavar="GAMMA",
        roles=Role.TUNED_FOR | Role.HIDDEN,
    )

    def _check(self, changed: Collection[str]) -> None:
        if self.circuit and (self.code or self.schedule.lower() != "standard"):
            raise InputError("--circuit has a code and a schedule of its own. Leave out --code and --schedule.")
        if "p" in changed or "noise" in changed:
            from wtsim.noise.adding import check_noise

            check_noise(self.noise, self.p, self.sources)

    @property
    def is_parallel(self) -> bool:
        """Whether it asks for several axes at once."""
        return "," in (self.pauli or "")


@dataclass(frozen=True, kw_only=True, repr=False)
class Gadget(Hardware):
    """Hardware, and how a rotation is laid out on it."""

    parts: int | tuple[int, ...] | None = setting(
        None,
        parse.parts,
        group="rotation",
        help="the odd number of parts that the logical operator is cut into, each with one physical rotation. With "
        "several, as in 3,1, two-step takes them by attempt and adaptive chooses among them "
        "(default: the schedule's, else D on repetition and surface, else 3)",
        metavar="M,...",
        roles=Role.TUNED_FOR | Role.CHOSEN | Role.SEQUENCE,
    )
    parallel: int | None = setting(
        None,
        parse.count(1, MAX_AXES),
        group="rotation",
        help="turn N logical qubits of the block at once, in a logical basis that is found for them",
        metavar="N",
        roles=Role.TUNED_FOR,
    )
    rotation_gates: str = setting(
        "ladder",
        parse.choice(("ladder", "native", "ancilla", "zz", "ancilla-zz"), "kind of rotation gates"),
        group="rotation",
        help="how a multi-qubit part runs: ladder (default) or ancilla (only on the checks' own couplers), which fold "
        "it onto one qubit; zz or ancilla-zz, which fold it onto two for a native two-qubit rotation; or native, as "
        "one gate",
        metavar="KIND",
        roles=Role.TUNED_FOR | Role.CHOSEN,
    )
    cut: str | None = setting(
        None,
        parse.choice(CUTS),
        group="rotation",
        help="where the parts lie: straight along the logical operator, or spread out, which is safer at M = 3 "
        "(default: straight; adaptive with several gadgets: spread)",
        metavar="KIND",
        roles=Role.TUNED_FOR | Role.CHOSEN,
    )
    rounds_per_attempt: int | None = setting(
        None,
        parse.count(1, MAX_ROUNDS),
        group="rotation",
        help="syndrome rounds in an attempt (default: the fewest that show the whole branch)",
        metavar="W",
        roles=Role.TUNED_FOR | Role.CHOSEN,
    )
    physical_angle: float | tuple[float, ...] | None = setting(
        None,
        parse.angles,
        group="rotation",
        help="a fixed physical angle, or one for each part (adaptive: one, for the first attempt)",
        metavar="T,...",
        roles=Role.CHOSEN | Role.CONTROLLERS | Role.SAME_LAYOUT | Role.SEQUENCE,
    )
    angle_error: float = setting(
        0.0,
        parse.fraction(allows_one=True),
        group="rotation",
        help="every physical rotation runs at 1 + F times its angle, unknown to the decoder",
        metavar="F",
        roles=Role.HIDDEN | Role.SAME_LAYOUT,
    )
    rounds_before: int = setting(
        0,
        parse.count(0, MAX_PLAIN_ROUNDS),
        group="rotation",
        help="noisy rounds with no rotation, before the first attempt (default: 0)",
        metavar="N",
        roles=Role.TUNED_FOR | Role.SAME_LAYOUT,
    )

    def _check(self, changed: Collection[str]) -> None:
        super()._check(changed)
        if self.circuit and self.cut == "spread":
            raise InputError("--cut spread needs a code's checks, and does not take --circuit.")

    @property
    def gadgets(self) -> tuple[int, ...]:
        """M for each gadget. It is empty while M is left to the code."""
        return self.parts if isinstance(self.parts, tuple) else () if self.parts is None else (self.parts,)

    @property
    def is_parallel(self) -> bool:
        return self.parallel is not None or super().is_parallel

    @property
    def keeps_to_couplers(self) -> bool:
        """Whether its gates may use only the couplers of syndrome extraction."""
        return self.rotation_gates in ("ancilla", "ancilla-zz")

    @property
    def has_zz_gate(self) -> bool:
        return self.rotation_gates in ("zz", "ancilla-zz")


def _memory_decoder(**more: Any) -> Any:
    return setting(
        None,
        parse.code_object,
        group="decoding",
        help="what corrects ordinary errors: pymatching, correlated, few-faults, bposd, bplsd, relay, chromobius, or "
        "a sinter decoder (default: one that suits the code)",
        metavar="NAME",
        **more,
    )


def _backend() -> Any:
    return setting(
        "frame",
        parse.choice(("frame", "clifft", "aer-mps")),
        group="backend",
        help="frame (default; exact for Pauli noise), clifft (coherent noise too, with no feedback) or aer-mps (slow; any noise)",
        roles=Role.HIDDEN,
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class Experiment(Gadget):
    """One logical rotation. The fields are the flags of `wtsim run`, and each also takes the text that its flag takes.

    In place of a file or a name, `circuit` takes a `stim.Circuit`; `decoder` a `Controller` or `Decoder` class;
    `memory_decoder` a `sinter.Decoder`; `schedule` and `noise` a dict shaped like their files; and `code` a list of
    Pauli strings, or a pair of check matrices.

    Args:
        SETTINGS

    >>> Experiment(angle="pi/4", targets="0,0,1").targets
    (0, 0, 1)
    """

    angle: float | None = setting(
        None,
        parse.angle,
        group="protocol",
        help="the target, in radians of exp(+i A P): 1e-3, -0.02, pi/16",
        metavar="A",
        roles=Role.TUNED_FOR,
    )
    decoder: Any = setting(
        "two-step",
        parse.code_object,
        group="protocol",
        help="what reads each attempt and picks the next angle: the paper's one-step or two-step (default), adaptive "
        "(least error), skip (no rotation), or your own as file.py:Class",
        roles=Role.CHOSEN | Role.IN_PLACE,
    )
    decoder_options: dict[str, Any] | None = setting(
        None,
        parse.options,
        group="protocol",
        help="for a decoder of your own, which reads them as task.options; the flag may be repeated",
        metavar="NAME=VALUE",
        roles=Role.IN_PLACE | Role.REPEATED,
    )
    memory_decoder: Any = _memory_decoder(roles=Role.CHOSEN)
    attempts: int | None = setting(
        None,
        parse.count(1, MAX_ATTEMPTS),
        group="protocol",
        help="the most attempts in a shot; the angle still missing then counts as error (default: 30; adaptive: 60)",
        metavar="R",
        roles=Role.CHOSEN | Role.IN_PLACE,
    )
    targets: tuple[int, ...] = setting(
        (0,),
        parse.targets,
        group="protocol",
        help="two-step: how many parts each attempt hopes to see flipped, the last number repeating (default: 0)",
        metavar="CHI,...",
        roles=Role.CHOSEN | Role.IN_PLACE | Role.SEQUENCE,
    )
    pad: bool = setting(
        False,
        parse_switch,
        group="timing",
        help="idle after success, so that every shot is as long as the longest, waits included",
        roles=Role.IN_PLACE,
    )
    latency: int = setting(
        0,
        parse.count(0, MAX_PLAIN_ROUNDS),
        group="timing",
        help="plain rounds between an attempt's end and the next rotation (default: 0)",
        metavar="N",
        roles=Role.TUNED_FOR | Role.IN_PLACE,
    )
    aim_off: float | None = setting(
        None,
        parse.angle,
        group="protocol",
        help="aim for the angle plus this, to cancel a bias (default: 0; adaptive chooses)",
        metavar="D",
        roles=Role.CHOSEN | Role.CONTROLLERS | Role.IN_PLACE,
    )
    confirmations: int | None = setting(
        None,
        parse.count(0, 10),
        group="protocol",
        help="adaptive: how often it may wait after an attempt, to be sure of its reading (default: 2)",
        metavar="N",
        roles=Role.CHOSEN | Role.CONTROLLERS | Role.IN_PLACE,
    )
    plan: tuple[str, ...] | None = setting(
        None,
        parse.plan,
        group="policy files",
        help="adaptive: its rules, as a policy file holds them",
        roles=Role.CHOSEN | Role.CONTROLLERS | Role.IN_PLACE,
    )
    dilute: float | str | None = setting(
        None,
        parse.dilution,
        group="protocol",
        help="turn a share of the shots by this larger angle, and idle in the rest; `none` undoes a policy's",
        metavar="BASE|auto",
        roles=Role.CHOSEN | Role.IN_PLACE,
    )
    dilute_weight: float | None = setting(
        None,
        parse_probability,
        group="protocol",
        help="the share of shots that rotate (default: the one that cancels the coherent error)",
        metavar="W",
        roles=Role.CHOSEN | Role.IN_PLACE,
    )
    postselect: bool = setting(
        False, parse_switch, group="protocol", help="discard shots that do not succeed; by default, in one attempt"
    )
    segments: int | None = setting(
        None,
        parse.count(1, MAX_ATTEMPTS),
        group="protocol",
        help="with --postselect: turn in r equal steps",
        metavar="r",
        roles=Role.IN_PLACE,
    )
    backend: str = _backend()
    protocol: str = setting(
        IN_PLACE,
        parse.choice((IN_PLACE, "state", "teleport")),
        group="injection",
        help="in-place (default); state, to make a rotated state on a fresh patch; or teleport, to rotate with such states",
    )
    discard: str | None = setting(
        None,
        parse.choice(("near", "everywhere"), "place to discard"),
        group="injection",
        help="events that discard a state: near the parts (default), or everywhere",
        metavar="WHERE",
        roles=Role.INJECTION,
    )
    cancel_coherent: bool = setting(
        False,
        parse_switch,
        group="injection",
        help="aim a few states to the other side, to cancel the mean overshoot",
        roles=Role.INJECTION,
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class MemoryExperiment(Hardware):
    """A memory experiment. The fields are the flags of `wtsim memory`, and take Python values as in `Experiment`.

    Args:
        SETTINGS
    """

    basis: str = setting(
        "Z",
        parse.choice(("X", "Z"), "memory basis"),
        group="memory",
        help="the basis of preparation and readout (default: Z)",
        metavar="X|Z",
    )
    rounds: int | None = setting(
        None, parse.count(1, MAX_ROUNDS), group="memory", help="syndrome rounds (default: the distance)", metavar="N"
    )
    memory_decoder: Any = _memory_decoder()
    backend: str = _backend()


@dataclass(frozen=True, kw_only=True, repr=False)
class ProgramExperiment(Experiment):
    """A logical circuit, and the gate that runs its rotations."""

    decoder: Any = like(
        Experiment,
        "decoder",
        default="adaptive",
        help="what reads each attempt and picks the next angle: adaptive (default), two-step, one-step, skip, or file.py:Class",
    )
    program: Any = setting(None, parse.program, group="positional", help="an OpenQASM file")
    observables: tuple[str, ...] | None = setting(
        None,
        parse.observables,
        group="program",
        help="a logical Pauli to evaluate at the end, with qubits numbered as in the file; may be repeated",
        metavar="Z0*Z1",
        roles=Role.SEQUENCE | Role.REPEATED,
    )
    rounds_per_gate: int = setting(
        1,
        parse.count(1, MAX_PLAIN_ROUNDS),
        group="program",
        help="rounds after each layer of transversal gates (default: 1)",
        metavar="N",
    )
    policy: str | None = setting(
        None, parse.choice(("auto",)), group="positional", help="auto, to tune each angle's gate"
    )


document(Experiment)
document(MemoryExperiment)
