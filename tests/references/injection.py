"""A state's figures from whole shots of its circuit, for comparing with those that wtsim sums over branches."""

import numpy as np

import wtsim
from wtsim import gf2
from wtsim.protocols.injection.simulation import InjectionSimulation


class WholeState:
    def __init__(self, **settings):
        self.simulation = InjectionSimulation(wtsim.Experiment(protocol="state", **settings))
        self.patch, self.state = self.simulation.factory.patch, self.simulation.levels[0].state
        shaping = {name: value for name, value in settings.items() if name not in ("angle", "discard")}
        physical = float(wtsim.physical_angle(settings["angle"], self.state.parts))
        whole = wtsim.circuit(protocol="state", physical_angle=physical, **shaping)
        self.circuit = whole[: max(index for index, item in enumerate(whole) if item.name == "TICK")]
        q, axis = self.patch.blocks.observables[0], self.patch.rotated_operators[0]
        # The state is exp(i angle P) applied to Q's eigenstate, so these give cos(2 angle) and sin(2 angle).
        self.operators = {"epsilon_z": q, "epsilon_y": 1j * axis * q}
        self.ideal = {"epsilon_z": np.cos(2 * settings["angle"]), "epsilon_y": np.sin(2 * settings["angle"])}

    def kept(self, events):
        return ~(gf2.pack(events) & self.state.watched).any(axis=1)

    def signs(self, events, metric):
        """The memory decoder's correction to that metric's operator."""
        flips = self.state.decoder.of_rows(gf2.pack(events))[:, 0] & np.uint64(1 if metric == "epsilon_z" else 3)
        return 1 - 2 * (np.bitwise_count(flips).astype(int) % 2)
