"""Circuits from other people's generators, run as they are written: pip install '.[generators]', then -m peers."""

import pytest
import stim
from references.compare import close

import wtsim

pytestmark = pytest.mark.peers
NOISELESS = {"angle": 0.3, "parts": 3, "attempts": 2, "p": 0, "shots": 1e6, "seed": 1}


def from_qldpc(code, basis, p=0):
    qldpc = pytest.importorskip("qldpc")
    noise = qldpc.circuits.DepolarizingNoiseModel(p) if p else None
    axis = basis and getattr(qldpc.objects.Pauli, basis)
    return qldpc.circuits.get_memory_experiment(getattr(qldpc.codes, code[0])(*code[1:]), axis, 5, noise_model=noise)


@pytest.mark.parametrize("basis", ["X", "Z", None])
@pytest.mark.parametrize("code", [("SurfaceCode", 3), ("SteaneCode",), ("ToricCode", 4), ("SurfaceCode", 5)])
def test_a_qldpc_memory_follows_the_branch_law(code, basis):
    assert close(wtsim.run(circuit=from_qldpc(code, basis), **NOISELESS).coherent, wtsim.run(**NOISELESS).coherent)


def test_qldpcs_one_basis_gives_the_error_of_both():
    one, both = (
        wtsim.run(circuit=from_qldpc(("SurfaceCode", 3), basis, 2e-3), pauli="X", angle=0.1, p=2e-3, shots=2e5, seed=1)
        for basis in ("X", None)
    )
    assert close(one.infidelity, both.infidelity)


def from_surface_sim(p, **options):
    surface_sim = pytest.importorskip("surface_sim")
    from surface_sim.experiments.rot_surface_code_css import memory_experiment

    layout = surface_sim.layouts.rot_surface_code(distance=3)
    model = surface_sim.models.CircuitNoiseModel(layout.qubit_inds)
    model.setup.set_var_param("prob", p)
    detectors = surface_sim.Detectors.from_layouts(layout)
    return memory_experiment(model, layout, detectors, 8, data_init=dict.fromkeys(layout.data_qubits, 0), **options)


@pytest.mark.parametrize("anc_reset", [True, False])
@pytest.mark.parametrize("rot_basis", [True, False])
def test_a_surface_sim_memory_follows_the_branch_law(anc_reset, rot_basis):
    circuit = from_surface_sim(0, anc_reset=anc_reset, rot_basis=rot_basis)
    assert close(wtsim.run(circuit=circuit, **NOISELESS).coherent, wtsim.run(**NOISELESS).coherent)


def test_a_noisy_surface_sim_memory_agrees_with_aer():
    circuit = from_surface_sim(5e-3, anc_reset=True)
    assert wtsim.verify(circuit=circuit, angle=0.2, attempts=2, p=5e-3, shots=100, seed=1).agree


def test_surface_sims_logical_cnot_is_refused():
    surface_sim = pytest.importorskip("surface_sim")
    from surface_sim.circuit_blocks.unrot_surface_code_css import gate_to_iterator

    layouts = surface_sim.layouts.unrot_surface_codes(2, distance=3)
    model = surface_sim.models.CircuitNoiseModel.from_layouts(*layouts)
    model.setup.set_var_param("prob", 1e-3)
    rounds = "TICK\n" * 4
    logical = stim.Circuit(f"R 0 1\n{rounds}CX 0 1\n{rounds}M 0 1\nOBSERVABLE_INCLUDE(0) rec[-1]")
    detectors = surface_sim.Detectors.from_layouts(*layouts, frame="pre-gate")
    circuit = surface_sim.experiments.experiment_from_circuit(logical, layouts, model, detectors, gate_to_iterator)
    with pytest.raises(wtsim.InputError, match="not a memory"):
        wtsim.run(circuit=circuit, angle=0.1)
