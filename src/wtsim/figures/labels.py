"""Names of settings and metrics, as an axis or a legend gives them."""

import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from wtsim.declaring import defaults
from wtsim.display import shown
from wtsim.figures import style
from wtsim.settings import Experiment
from wtsim.sweeps.report import distinguishing

AXES = {
    "angle": r"Target angle $\theta$",
    "p": "Physical error rate $p$",
    "distance": "Code distance $d$",
    "parts": "Parts $M$",
    "level": r"Level $l$ of the angle $\pi/2^l$",
    "attempt": "Attempt",
    "attempts": "Cap on attempts",
    "diamond": "Diamond distance",
    "infidelity": "Infidelity",
    "joint_infidelity": "Infidelity of the whole block",
    "parallel": "Rotations at once",
    "coherent": "Coherent error (mean overshoot)",
    "epsilon_z": r"$\epsilon_Z$, the paper's measure of error",
    "epsilon_y": r"$\epsilon_Y$",
    "trace": "Trace distance",
    "logical_error": "Logical error per shot",
    "error_per_round": "Error per round",
    "first_success": "Share of shots that first succeed here",
    "acceptance": "Share of shots kept",
    "capped": "Share of shots that reach the cap",
    "mean_rounds_until_known": "Mean rounds, until the end is known",
    "cost": "Cost in physical qubit-rounds",
}
_IN_A_TITLE = (
    "code",
    "circuit",
    "schedule",
    "noise",
    "p",
    "angle",
    "parts",
    "protocol",
    "policy",
    "decoder",
    "basis",
    "rounds",
)
_UNSAID = {name: value for name, value in defaults(Experiment).items() if value is not None and name not in _IN_A_TITLE}
_UNSAID |= {"schedule": "standard", "pauli": "Z", "targets": [0], "protocol": "in-place"}
_PHRASES = {
    "code": "{}",
    "circuit": "{}",
    "schedule": "{} schedule",
    "noise": "{} noise",
    "decoder": "{} decoder",
    "parts": "M = {}",
    "pauli": "about {}",
    "protocol": "{} protocol",
    "basis": "{} memory",
    "policy": "{} policy",
}
_LONGEST = 40


def axis_label(name: str) -> str:
    return AXES.get(name) or style.literal(name.replace("_", " ").capitalize() if len(name) > 1 else name)


def phrase(name: str, value: object) -> str:
    """One setting, in words."""
    text = shown(value)
    text = text if len(text) <= _LONGEST else f"...{text[-_LONGEST:]} ({zlib.crc32(text.encode()):08x})"
    return style.literal(_PHRASES[name].format(text) if name in _PHRASES else f"{name.replace('_', ' ')} = {text}")


def title_of(shared: Mapping[str, Any]) -> str:
    names = dict.fromkeys([*_IN_A_TITLE, *_UNSAID, "dilute", "decoder_options"])
    said = (name for name in names if shared.get(name) not in (None, _UNSAID.get(name)))
    return ", ".join(phrase(name, shared[name]) for name in said)


def noise_names(spellings: Sequence[object]) -> dict[str, str]:
    """Short names for the models that were given as dicts: the rules that tell them apart."""

    def rules(table: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            yield from rules(value, f"{path}{key}.") if isinstance(value, dict) else [(path + key, value)]

    models = {text: dict(rules(json.loads(text))) for text in spellings if isinstance(text, str) and text[:2] == '{"'}
    keys = distinguishing(list(models.values()))
    return {
        text: ", ".join(f"{key} = {model.get(key, 0)}" for key in keys) or "custom" for text, model in models.items()
    }
