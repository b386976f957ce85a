"""`wtsim estimate architecture`, as a function."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import product
from typing import Any

from wtsim.circuits.formats.logical_qasm import MAX_QUBITS
from wtsim.codes.catalog import load_code
from wtsim.errors import InputError
from wtsim.files import PathLike
from wtsim.paper.estimates.constants import QUBITS_PER_MODULE, REFERENCE_P, Constants
from wtsim.paper.estimates.logical_circuit import Gate, LogicalCircuit, read_qasm, trotter_circuit
from wtsim.paper.estimates.pauli_based import DATA_QUBITS, pauli_based_cost
from wtsim.paper.estimates.printed import PAPER_CIRCUIT, PRINTED_TABLE
from wtsim.paper.estimates.rotation_cost import RotationCost, fits, quoted_error, simulated_cost
from wtsim.paper.estimates.synthesis import MAX_ANGLES, Synthesis, synthesize
from wtsim.paper.estimates.table import ResourceEstimate, Row, tabulate
from wtsim.theory.grouping import simultaneous_groups
from wtsim.theory.partition import balanced_partition
from wtsim.values import parse_angle, parse_choice, parse_count

FACTORY_COUNTS = (1, 2, 4, 8, 16, 32, 64)
PAPER_DISTANCE = 7
_CNOTS_IN_A_PAIR = 107


def estimate_architecture(
    circuit: PathLike | None = None,
    *,
    qubits: int | None = None,
    layers: int | None = None,
    angle: float | str | None = None,
    p: float = 1e-4,
    distance: int = PAPER_DISTANCE,
    synthesis: str | None = None,
    rotations: Sequence[Any] = (),
    constants: Mapping[str, Any] | None = None,
) -> ResourceEstimate:
    """Estimate the timesteps, qubits and total error of a logical circuit.

    Args:
        circuit: An OpenQASM 2 or 3 file. By default, the paper's Trotter circuit.
        qubits: With `layers` and `angle`, the size of that Trotter circuit and its rotations.
        p: The physical error rate.
        distance: Of the surface code.
        synthesis: `preset` for the paper's T counts, or `gridsynth`.
        rotations: Results of `run` or `report`. They replace the paper's in-place rotation wherever their code, angle
            and p fit.
        constants: Values that replace the model's, by name.

    Returns:
        A row for each code, architecture and number of factories or modules.

    >>> estimate_architecture(qubits=4, layers=2).rows[8]["timesteps"]
    3192
    """
    known = Constants(p, constants)
    size = parse_count(distance, "distance", 3, 999)
    if size % 2 == 0:
        raise InputError(f"The surface code's error model is for odd distances; got {size}.")
    shape = {"qubits": qubits, "layers": layers, "angle": angle}
    if circuit is not None:
        if any(value is not None for value in shape.values()):
            raise InputError(
                "--qubits, --layers and --angle describe the Trotter circuit, so leave them out with a circuit file."
            )
        logical = read_qasm(circuit)
        settings = dict[str, Any](circuit=str(circuit))
    else:
        given = PAPER_CIRCUIT | {name: value for name, value in shape.items() if value is not None}
        settings = {
            "qubits": parse_count(given["qubits"], "qubits", 1, MAX_QUBITS),
            "layers": parse_count(given["layers"], "layers"),
            "angle": parse_angle(given["angle"]),
        }
        logical = trotter_circuit(**settings)

    has_preset = abs(settings.get("angle", 0)) == PAPER_CIRCUIT["angle"]
    counts = parse_choice(synthesis or ("preset" if has_preset else "gridsynth"), "synthesis", ("preset", "gridsynth"))
    if counts == "preset" and not has_preset:
        raise InputError("The preset T counts are for the Trotter circuit at angle 1e-3. Use --synthesis gridsynth.")
    model = _Model(logical, size, known, rotations, counts == "preset", is_trotter=circuit is None)
    rows = [*model.surface_t(), model.gross_t(), model.surface_phi(), *model.gross_phi()]
    if rotations and not any(row["rotation"].startswith("simulated") for row in rows):
        raise InputError(
            f"No simulated rotation fits this estimate: it needs surface:{size} or gross, at p = {known.p:g} and the circuit's angle."
        )
    if (settings, size, counts) == (PAPER_CIRCUIT, PAPER_DISTANCE, "preset") and known.are_the_papers and not rotations:
        rows = [row | {"printed": printed} for row, printed in zip(rows, PRINTED_TABLE, strict=True)]
    model.note_stretches(rows)
    summary = {"rotations": model.angles.total(), "cnots": model.names["CX"]}
    settings |= {"qubits": logical.qubits, "distance": size, "synthesis": counts}
    return tabulate("architecture", rows, summary, settings, known, model.notes)


class _Model:
    def __init__(
        self,
        circuit: LogicalCircuit,
        distance: int,
        constants: Constants,
        simulated: Sequence[Any],
        preset: bool,
        is_trotter: bool,
    ) -> None:
        self.circuit = circuit
        self.d = distance
        self.c = constants
        self.simulated = simulated
        self.preset = preset
        self.is_trotter = is_trotter
        self.names = Counter(gate.name for gate in circuit.gates)
        self.angles = Counter(abs(gate.angle) for gate in circuit.gates if gate.name == "R")
        if len(self.angles) > MAX_ANGLES:
            raise InputError(
                f"The circuit has {len(self.angles):,} different angles to synthesise, and the limit is {MAX_ANGLES:,}."
            )
        self.cycle_error = constants["memory_prefactor"] * (constants.p / constants["threshold"]) ** (
            (distance + 1) / 2
        )
        self.cycles = {
            name: distance * constants[f"{word}_duration"] for name, word in (("CX", "cnot"), ("H", "h"), ("S", "s"))
        }
        self.clifford_error = self.cycle_error * sum(self.names[name] * cycles for name, cycles in self.cycles.items())
        self.patch_qubits = constants["surface_layout"] * circuit.qubits * 2 * distance**2
        self.modules = -(-circuit.qubits // DATA_QUBITS)
        self.notes: list[str] = []
        if circuit.untouched:
            self.notes.append(f"No gate touches {circuit.untouched} of the file's qubits, so they are not charged.")
        if any(gate.name == "CX" and abs(gate.qubits[0] - gate.qubits[1]) > 1 for gate in circuit.gates):
            self.notes.append("CNOT costs are those between neighbours. Routing the longer ones is not charged.")

    def note_stretches(self, rows: list[Row]) -> None:
        """Say where a quoted figure is used away from the setting that it was quoted for, or a simulated one is not used."""
        quoting = {row["code"] for row in rows if "paper" in row["rotation"]}
        if "surface" in quoting and self.d != PAPER_DISTANCE:
            self.notes.append(
                f"rotation_error is quoted for M = 5 at d = {PAPER_DISTANCE}, and is reused at d = {self.d}. "
                "Use --rotation simulate for this distance's own."
            )
        if quoting and self.angles.keys() - {PAPER_CIRCUIT["angle"]}:
            self.notes.append(
                "rotation_error is quoted at angle 1e-3. Other angles scale it linearly, up to rotation_error_ceiling."
            )
        places = list(product((f"surface:{self.d}", "gross"), self.angles))
        if unused := sum(not any(fits(result, *place, self.c.p) for place in places) for result in self.simulated):
            self.notes.append(
                f"Left out {unused} of {len(self.simulated)} simulated points, as they are postselected or for "
                "another code, angle or p."
            )
        if any(row["total_error"] > 1 for row in rows):
            self.notes.append(
                "total_error is a first-order sum, and has passed 1. Read it as the expected number of errors: "
                "such a run will probably fail."
            )
        if self.c.p != REFERENCE_P:
            self.notes.append("The factory's time includes its rejections at p = 1e-4, and is reused at this p.")

    def _synthesis(self, angle: float, gross: bool = False) -> Synthesis:
        c = self.c
        if not self.preset:
            return synthesize(abs(angle), c["synthesis_error"])
        if gross:
            return Synthesis(c["preset_gross_t_count"], 0, 0, c["preset_gross_synthesis_error"])
        return Synthesis(c["preset_t_count"], c["preset_h_count"], c["preset_s_count"], c["synthesis_error"])

    def surface_t(self) -> Iterator[Row]:
        """Factories share out the synthesis, as far as the circuit's own order allows."""
        c = self.c
        cycles = self.cycles
        made = {angle: self._synthesis(angle) for angle in self.angles}
        spent = {angle: s.t * c["factory_cycles"] + s.h * cycles["H"] + s.s * cycles["S"] for angle, s in made.items()}
        error = self.clifford_error + self._total(
            lambda a: made[a].error + made[a].t * c["factory_error_7_3_3"] + spent[a] * self.cycle_error
        )
        cliffords = self.circuit.duration(lambda gate: cycles.get(gate.name, 0))
        in_order = self.circuit.duration(lambda gate: cycles[gate.name] if gate.name != "R" else spent[abs(gate.angle)])
        t_gates = self._total(lambda angle: made[angle].t)
        for factories in [count for count in FACTORY_COUNTS if count <= t_gates] or [0]:
            time = c["surface_cycle"] * max(cliffords + self._total(spent.__getitem__) / (factories or 1), in_order, 1)
            yield _row(
                "clifford+t",
                "surface",
                self.circuit.qubits,
                factories,
                time,
                self.patch_qubits + factories * c["factory_qubits"],
                error,
            )

    def gross_t(self) -> Row:
        c = self.c
        time, error = pauli_based_cost(self.circuit, cache(lambda angle: self._synthesis(angle, gross=True)), c)
        if not time:  # Clifford gates only change the basis of the readout, and need no factory
            readout = c["measurement_time"]
            return _row("clifford+t", "gross", self.modules, 0, readout, self._module_qubits(self.modules), error)
        qubits = self._module_qubits(self.modules) + c["factory_adapter_qubits"] + c["factory_qubits"]
        return _row("clifford+t", "gross", self.modules, 1, time, qubits, error)

    def surface_phi(self) -> Row:
        c = self.c

        def quoted(angle: float) -> RotationCost:
            error = quoted_error(angle, c) + c["rotation_memory_cycles"] * self.cycle_error
            return RotationCost(
                error, 0.0, cycles := c["rotation_attempts"] * self.d, cycles * c["surface_cycle"], "paper"
            )

        def cost(angle: float) -> RotationCost:
            found = simulated_cost(self.simulated, f"surface:{self.d}", angle, c.p, self.circuit.qubits)
            # A patch that finishes early idles until the slowest is done.
            return found._replace(error=found.error + found.cycles * self.cycle_error) if found else quoted(angle)

        costs = {angle: cost(angle) for angle in self.angles}
        time = self.circuit.duration(
            lambda g: costs[abs(g.angle)].layers if g.name == "R" else c["surface_cycle"] * self.cycles[g.name]
        )
        time = max(time, c["surface_cycle"])
        return self._in_place_row("surface", self.circuit.qubits, time, self.patch_qubits, self.clifford_error, costs)

    def gross_phi(self) -> Iterator[Row]:
        """Single-qubit Cliffords only change the bases of later measurements and rotations, and are free."""
        c = self.c
        layers = c["preset_layers_per_charge"] if self.is_trotter else 2

        def cost(angle: float) -> RotationCost:
            found = simulated_cost(self.simulated, "gross", angle, c.p, self.circuit.qubits)
            attempts = c["rotation_attempts"]
            return found or RotationCost(quoted_error(angle, c), 0.0, attempts, attempts * c["gross_attempt"], "paper")

        costs = {angle: cost(angle) for angle in self.angles}
        if at_once := {each.at_once for each in costs.values() if each.at_once}:
            self.notes.append(
                f"Any {min(at_once)} of a gross module's qubits are taken to turn at once, as those of the simulation did. "
                "That may need another logical basis, which may change the cost of CNOTs. This is not modelled."
            )
        for modules, held in self._packings().items():

            def time_of(gate: Gate, held: int = held) -> float:
                if gate.name == "R":
                    own = costs[abs(gate.angle)]
                    turning = min(held, self.circuit.qubits)
                    return own.layers * (math.ceil(turning / own.at_once) if own.at_once else _rotation_groups(turning))
                return c[f"cnot_pair_time_{held}"] / layers if gate.name == "CX" else 0

            error = self.names["CX"] / (_CNOTS_IN_A_PAIR * layers / 2) * c[f"cnot_pair_error_{held}"]
            time = self.circuit.duration(time_of) or c["measurement_time"]
            yield self._in_place_row("gross", modules, time, self._module_qubits(modules), error, costs)

    def _packings(self) -> dict[int, int]:
        """For each number of modules worth having, the qubits that each holds."""
        if self.is_trotter and self.circuit.qubits == PAPER_CIRCUIT["qubits"]:  # its table doubles and trebles them
            return {multiple * self.modules: held for multiple, held in enumerate(QUBITS_PER_MODULE, start=1)}
        return {-(-self.circuit.qubits // held): held for held in QUBITS_PER_MODULE}

    def _in_place_row(
        self, code: str, modules: int, time: float, qubits: float, error: float, costs: dict[float, RotationCost]
    ) -> Row:
        row = _row(
            "clifford+phi", code, modules, 0, time, qubits, error + self._total(lambda angle: costs[angle].error)
        )
        sources = sorted({cost.source for cost in costs.values()}, reverse=True)
        stderr = math.hypot(*(self.angles[angle] * cost.stderr for angle, cost in costs.items()))
        return row | {"rotation": "; ".join(sources) or "none"} | ({"total_error_stderr": stderr} if stderr else {})

    def _module_qubits(self, modules: int) -> float:
        return modules * self.c["module_qubits"] - self.c["adapter_qubits"]

    def _total(self, per_rotation: Callable[[float], float]) -> float:
        return sum(count * per_rotation(angle) for angle, count in self.angles.items())


@cache
def _rotation_groups(held: int) -> int:
    """How many turns it takes to rotate this many of a module's qubits. Qubit 0 is the pivot."""
    code = load_code("gross")
    return len(simultaneous_groups(code, [balanced_partition(code, z, 5) for z in code.logical_zs[1 : held + 1]]))


def _row(architecture: str, code: str, modules: int, factories: int, time: float, qubits: float, error: float) -> Row:
    timesteps = round(time)
    count = math.ceil(qubits)
    return {
        "architecture": architecture,
        "code": code,
        "modules": modules,
        "factories": factories,
        "timesteps": timesteps,
        "physical_qubits": count,
        "volume": timesteps * count,
        "total_error": error,
        "rotation": "synthesis",
    }
