"""Policy files: a tuned protocol, with the settings that it was tuned for."""

import dataclasses
import os
import shlex
from collections.abc import Callable, Mapping
from typing import Any

from wtsim.building import noise_of
from wtsim.circuits.settings import Gadget
from wtsim.codes.catalog import is_built_in
from wtsim.errors import InputError, flag, log
from wtsim.experiments.settings import Experiment
from wtsim.experiments.tuning.auto import auto_policy
from wtsim.files import PathLike, exists
from wtsim.noise.model import is_noise_file
from wtsim.protocols.loading import controller_class
from wtsim.schedules.loading import is_schedule_name
from wtsim.toml_files import TomlFile, toml_value

VERSION = 1
_FIELDS = [field.name for field in dataclasses.fields(Experiment)]
_TUNED_FOR = [
    "angle",
    *(field.name for field in dataclasses.fields(Gadget) if field.name not in ("physical_angle", "angle_error")),
    "latency",
]


def load_policy(path: PathLike) -> Experiment:
    """The experiment that a policy file describes.

    Args:
        path: A TOML file, as `optimize` writes it. Files that it names are found beside it.
    """
    file = TomlFile(path, "policy", VERSION)
    file.check_keys(file.data, ("settings", "measured"))
    with file.at("settings"):
        settings = file.folded(file.data.get("settings", {}))
        if not settings:
            raise InputError("A policy file needs a [settings] table.")
    file.check_keys(settings, _FIELDS, "settings")
    for name, value in settings.items():
        with file.at("settings", name):
            Experiment.of(None, {name: value})
    folder = os.path.dirname(os.fspath(path))
    with file.at("settings"):
        return _with_paths(Experiment(**settings), lambda name: os.path.normpath(os.path.join(folder, name)))


def is_auto(policy: object) -> bool:
    return isinstance(policy, str) and policy.strip().lower() == "auto" and not exists(policy)


def command_of(experiment: Experiment) -> str:
    """The `wtsim run` command for an experiment. A plan has no flag, and is worked out again from the others."""
    words, defaults = (
        ["wtsim", "run"],
        Experiment(two_qubit_gate=noise_of(Experiment(noise=experiment.noise, p=0)).two_qubit_gate),
    )
    for name in _FIELDS:
        if (value := getattr(experiment, name)) not in (None, getattr(defaults, name)) and name != "plan":
            text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
            words += (
                [flag(name)]
                if value is True
                else [f"{flag(name)}={text}"]
                if text.startswith("-")
                else [flag(name), text]
            )
    return shlex.join(words)


def left_open(experiment: Experiment | None, changes: Mapping[str, Any]) -> tuple[Experiment, set[str]]:
    """The experiment as it was asked for, and the names of the settings that were given."""
    asked = Experiment.of(experiment, dict(changes))
    differing = {name for name, value in vars(Experiment()).items() if getattr(asked, name) != value}
    return asked, differing | {name for name, value in changes.items() if value is not None}


def described(experiment: Experiment | None, settings: Mapping[str, Any]) -> Experiment:
    """The experiment that these arguments of `run` describe. Settings given beside a policy win."""
    changes = dict(settings)
    if (path := changes.pop("policy", None)) is None:
        return Experiment.of(experiment, changes)
    if is_auto(path):
        return auto_policy(*left_open(experiment, changes))
    if experiment is not None:
        raise InputError("Give an Experiment or a policy file, not both. wtsim.load_policy turns one into the other.")
    tuned = load_policy(path)
    changed = Experiment.of(tuned, changes)
    moved = [name for name in _TUNED_FOR if getattr(tuned, name) not in (None, getattr(changed, name))]
    if moved:
        log.warning("%s was tuned for %s.", path, ", ".join(f"{name} = {getattr(tuned, name)}" for name in moved))

    if "parts" not in changes and changed.gadgets[1:] and "gadgets" not in controller_class(changed.decoder).uses:
        changed = Experiment.of(changed, {"parts": changed.gadgets[0]})
    if (
        "dilute" not in changes
        and isinstance(tuned.dilute, float)
        and not 0 <= (changed.angle or 0) / tuned.dilute <= 1
    ):
        changed = Experiment.of(changed, {"dilute": None})  # the new angle lies beyond the base

    # Numbers that were calibrated for something else are found again, unless they are given too.
    differing = {name for name in _FIELDS if getattr(tuned, name) != getattr(changed, name)}
    stale = set()
    if moved or differing & {"dilute", "decoder", "attempts", "targets", "aim_off", "physical_angle"}:
        stale |= {"dilute_weight"}
    if differing & {"dilute", "decoder", "parts"} or ("angle" in moved and changed.dilute is None):
        stale |= {"aim_off", "physical_angle", "plan"}
    if "decoder" in differing:
        stale |= {"confirmations", "attempts", "targets"}
    return Experiment.of(changed, {name: getattr(Experiment(), name) for name in stale - changes.keys()})


def policy_text(experiment: Experiment, measured: Mapping[str, Any], path: PathLike) -> str:
    """The file to be saved at `path`. `measured` is a record for the reader, and is never used."""
    folder = os.path.dirname(os.path.abspath(path))
    experiment, defaults = _with_paths(experiment, lambda name: os.path.relpath(name, folder)), Experiment()
    always = ("schedule", "p", "noise", "rotation_gates", "decoder")
    lines = ["# A wtsim policy. Run it with: wtsim run --policy FILE", f"version = {VERSION}", "", "[settings]"]
    for name in _FIELDS:
        value = getattr(experiment, name)
        if name == "plan" and value:
            lines += ["# By attempts left, and then by the size of the angle still missing.", "plan = ["]
            lines += [*(f"    {toml_value(text)}," for text in value), "]"]
        elif value != getattr(defaults, name) or name in always:
            lines.append(f"{name} = {toml_value(value)}")
    lines += ["", "[measured]", *(f"{name} = {toml_value(value)}" for name, value in measured.items())]
    return "".join(f"{text}\n" for text in lines)


def _with_paths(experiment: Experiment, move: Callable[[str], str]) -> Experiment:
    changes = {}
    if experiment.code and not is_built_in(experiment.code):
        changes["code"] = ",".join(move(name.strip()) for name in experiment.code.split(","))
    if is_noise_file(experiment.noise):
        changes["noise"] = move(experiment.noise)
    if experiment.circuit:
        changes["circuit"] = move(experiment.circuit)
    if not is_schedule_name(experiment.schedule):
        changes["schedule"] = move(experiment.schedule)
    source, _, name = experiment.decoder.rpartition(":")
    if source.endswith(".py"):
        changes["decoder"] = f"{move(source)}:{name}"
    return Experiment.of(experiment, changes)
