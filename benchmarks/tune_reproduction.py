"""Tunes the policies of `wtsim reproduce` for each angle, and writes them to paper/figures/tuned.json.

As in the paper, its decoders are tuned for the trace distance from one input state. A first-order model shortlists the
targets and the cap, and pilot runs choose among those. This takes about seven core-minutes. Name some
setups to tune only those again.
"""

import dataclasses
import json
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from common import header

import wtsim
from wtsim.experiments.policy import described
from wtsim.experiments.simulation import CompiledBlocks, RotationSimulation
from wtsim.experiments.tuning.race import bounded_pilot
from wtsim.paper.figures.tuned import ANGLES, CAPS, HEADLINE_STEPS, LARGE_ANGLE, PATH, ROUND_BUDGET, SETUPS
from wtsim.protocols.adaptive.risk import Risk
from wtsim.search.fixed_schedules import best_schedules

BASES = (0.005, 0.02, 0.05, LARGE_ANGLE)
"""Tried for a dilution, beside the targets themselves."""
SHORTLIST, EFFORT = 2, 2
LISTS = ((0,), (1, 0), (0, 1), (0, 0, 1), (0, 1, 0))
"""These always get a trial, as the model can miss one that is several times better than its own choice."""
CHOSEN = (
    "decoder",
    "parts",
    "cut",
    "attempts",
    "targets",
    "confirmations",
    "physical_angle",
    "aim_off",
    "plan",
    "dilute",
    "dilute_weight",
)


class Arm(NamedTuple):
    """A policy at one angle, and the state that it makes, as the complex number <Q> + i <iPQ>."""

    angle: float
    policy: dict
    state: complex

    def distance(self, target):
        return abs(self.state - ideal(target)) / 2

    def diluted(self, target):
        weight = ideal(target).imag / self.state.imag
        return abs(1 + weight * (self.state - 1) - ideal(target)) / 2 if 0 < weight <= 1 else math.inf


def ideal(angle):
    return complex(math.cos(2 * angle), math.sin(2 * angle))


def arms_of(settings, angles, cap):
    compiled = CompiledBlocks(wtsim.Experiment(**settings))
    risk = Risk(compiled.tables[0], compiled.rounds, confirmed=False)

    def tried(angle, policy):
        tally = bounded_pilot(RotationSimulation(wtsim.Experiment(angle=angle, **settings, **policy), compiled), EFFORT)
        z, y = tally.sums[3:5] / tally.shots
        return Arm(angle, policy, ideal(angle) - 2 * complex(z, y))

    for angle in angles:
        yield tried(angle, {"decoder": "one-step"})
        schedules = {
            *best_schedules(risk, angle, cap, False, SHORTLIST),
            *((targets, min(cap, CAPS[5])) for targets in LISTS),
        }
        arms = [tried(angle, {"targets": targets, "attempts": attempts}) for targets, attempts in sorted(schedules)]
        yield from arms
        for arm in sorted(arms, key=lambda arm: abs(arm.state) * -1)[:2]:
            # Those that keep the state purest may gain from aiming off by their mean miss.
            miss = math.atan2(arm.state.imag, arm.state.real) / 2 - angle
            yield tried(angle, arm.policy | {"aim_off": float(f"{-miss:.3g}")})


def papers(name):
    settings, is_headline = SETUPS[name], name.startswith("headline")
    cap = HEADLINE_STEPS if is_headline else CAPS[settings["parts"]]
    targets = (1e-3,) if is_headline else (*ANGLES[1::2], LARGE_ANGLE) if "noisy" in name else ANGLES
    arms = list(arms_of(settings, sorted({*targets, *BASES}), cap))
    found = {"one-step": {}, "two-step": {}, "ordinary": {}, "diluted": {}}
    for target in targets:
        own, key = (
            sorted((arm for arm in arms if arm.angle == target), key=lambda arm: arm.distance(target)),
            f"{target:g}",
        )
        found["one-step"][key], found["ordinary"][key] = {"decoder": "one-step"}, own[0].policy
        found["two-step"][key] = next(arm.policy for arm in own if "targets" in arm.policy)
        best = min((arm for arm in arms if arm.angle >= target), key=lambda arm: arm.diluted(target))
        is_better = best.angle > target and best.diluted(target) < own[0].distance(target)
        found["diluted"][key] = best.policy | {"dilute": best.angle} if is_better else own[0].policy
    return found


def chosen(experiment):
    if experiment.decoder == "one-step":  # its physical angle holds any aim-off
        experiment = dataclasses.replace(experiment, aim_off=None)
    return {name: value for name in CHOSEN if (value := getattr(experiment, name)) != getattr(wtsim.Experiment(), name)}


def policies(name):
    settings = SETUPS[name]
    if name in ("best after noisy rounds", "zz after noisy rounds"):
        angles = (*ANGLES[1::2], LARGE_ANGLE) if name.startswith("best") else (1e-3,)
        return {"auto": {f"{a:g}": chosen(described(None, settings | {"angle": a, "policy": "auto"})) for a in angles}}
    if name == "small patch":
        limits = {"max_rounds": ROUND_BUDGET, "dilution": False, "precision": 0.5, "seed": 0}
        return {
            decoder: {
                f"{angle:g}": chosen(wtsim.optimize(angle=angle, decoder=decoder, **settings, **limits).policy)
                for angle in (*ANGLES[1:], LARGE_ANGLE)
            }
            for decoder in ("one-step", "two-step", "adaptive")
        }
    return papers(name)


if __name__ == "__main__":
    header(one_core=False)
    with ProcessPoolExecutor(2) as pool:
        names = sys.argv[1:] or list(SETUPS)
        found = dict(zip(names[::-1], pool.map(policies, names[::-1]), strict=True))  # the slowest first
    found = (json.loads(PATH.read_text()) if sys.argv[1:] else {}) | found
    PATH.write_text("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(found[name])}" for name in SETUPS) + "\n}\n")
