"""Policy files: a tuned protocol, with the settings that it was tuned for."""

import json
import os
import shlex
from collections.abc import Callable, Mapping
from typing import Any

from wtsim.building import native_gate
from wtsim.codes.catalog import is_built_in
from wtsim.declaring import Role, declared, defaults, given_in
from wtsim.errors import InputError, flag, log
from wtsim.experiments.tuning.auto import auto_policy
from wtsim.files import PathLike, exists
from wtsim.noise.model import is_noise_file
from wtsim.protocols.loading import controller_class
from wtsim.schedules.loading import is_schedule_name
from wtsim.settings import Experiment
from wtsim.sources import Given, Sources
from wtsim.toml_files import MAX_MEGABYTES, TomlFile, toml_value
from wtsim.values import parse_text

VERSION = 1
_FIELDS = list(declared(Experiment))
_TUNED_FOR = list(defaults(Experiment, Role.TUNED_FOR))


def load_policy(path: PathLike) -> Experiment:
    """The experiment that a policy file describes.

    Args:
        path: A TOML file, as `optimize` writes it. Files that it names are found beside it.
    """
    return _policy(os.fspath(path), Sources()).reading(None)


def _policy(path: str, sources: Sources) -> Experiment:
    file = TomlFile(path, "policy", VERSION, sources.text(path, MAX_MEGABYTES))
    file.check_keys(file.data, ("settings", "measured"))
    with file.at("settings"):
        settings = file.folded(file.data.get("settings", {}))
        if not settings:
            raise InputError("A policy file needs a [settings] table.")
    file.check_keys(settings, _FIELDS, "settings")
    for name, value in settings.items():
        with file.at("settings", name):
            Experiment.of(None, {name: value}, sources)
    folder = os.path.dirname(path)
    with file.at("settings"):
        return _with_paths(
            Experiment.of(None, settings, sources), lambda name: os.path.normpath(os.path.join(folder, name))
        )


def is_auto(policy: object) -> bool:
    return isinstance(policy, str) and policy.strip().lower() == "auto" and not exists(policy)


def command_of(experiment: Experiment) -> str:
    """The `wtsim run` command for an experiment. A plan has no flag, and is worked out again from the others."""
    words = ["wtsim", "run"]
    given = given_in(experiment.but(plan=None))
    if experiment.two_qubit_gate == native_gate(experiment):
        del given["two_qubit_gate"]
    for name, value in given.items():
        text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
        if isinstance(value, dict):
            words += [f"{flag(name)}={key}={json.dumps(item)}" for key, item in value.items()]
        elif value is True:
            words.append(flag(name))
        else:
            words += [f"{flag(name)}={text}"] if text.startswith("-") else [flag(name), text]
    return shlex.join(words)


def left_open(
    experiment: Experiment | None, changes: Mapping[str, Any], sources: Sources | None = None
) -> tuple[Experiment, set[str]]:
    """The experiment as it was asked for, and the names of the settings that were given."""
    asked = Experiment.of(experiment, changes, sources).read_once()
    return asked, {*given_in(asked), *(name for name, value in changes.items() if value is not None)}


def described(experiment: Experiment | None, settings: Mapping[str, Any], sources: Sources | None = None) -> Experiment:
    """The experiment that these arguments of `run` describe. Settings given beside a policy win."""
    changes = dict(settings)
    if (path := changes.pop("policy", None)) is None:
        return Experiment.of(experiment, changes, sources).read_once()
    if is_auto(path):
        return auto_policy(*left_open(experiment, changes, sources))
    if experiment is not None:
        raise InputError("Give an Experiment or a policy file, not both. wtsim.load_policy turns one into the other.")
    tuned = _policy(parse_text(path, "policy"), sources or Sources())
    changed = Experiment.of(tuned, changes)
    moved = [name for name in _TUNED_FOR if getattr(tuned, name) not in (None, getattr(changed, name))]
    if tuned.parallel is None and changed.parallel:
        moved.append("parallel")
    if moved:
        log.warning("%s was tuned for %s.", path, ", ".join(f"{name} = {getattr(tuned, name)}" for name in moved))

    if (
        "parts" not in changes
        and changed.gadgets[1:]
        and "gadgets" not in controller_class(changed.decoder, changed.sources).uses
    ):
        changed = changed.but(parts=changed.gadgets[0])
    if (
        "dilute" not in changes
        and isinstance(tuned.dilute, float)
        and not 0 <= (changed.angle or 0) / tuned.dilute <= 1
    ):
        changed = changed.but(dilute=None)  # the new angle lies beyond the base

    # Numbers that were calibrated for something else are found again, unless they are given too.
    differing = {name for name in _FIELDS if getattr(tuned, name) != getattr(changed, name)}
    stale = set()
    if moved or differing & {"dilute", "decoder", "attempts", "targets", "aim_off", "physical_angle"}:
        stale |= {"dilute_weight"}
    if differing & {"dilute", "decoder", "parts"} or ("angle" in moved and changed.dilute is None):
        stale |= {"aim_off", "physical_angle", "plan"}
    if "decoder" in differing:
        stale |= {"confirmations", "attempts", "targets", "decoder_options"}
    return Experiment.of(changed, {name: declared(Experiment)[name].default for name in stale - changes.keys()})


def check_can_be_saved(experiment: Experiment) -> None:
    for name, value in vars(experiment).items():
        if isinstance(value, Given):
            raise InputError(f"A policy file can only name its {name.replace('_', ' ')}. Give that as a file.")


def policy_text(experiment: Experiment, measured: Mapping[str, Any], path: PathLike) -> str:
    """The file to be saved at `path`. `measured` is a record for the reader, and is never used."""
    folder = os.path.dirname(os.path.abspath(path))
    experiment = _with_paths(experiment, lambda name: os.path.relpath(name, folder), is_saving=True)
    always = ("schedule", "p", "noise", "rotation_gates", "decoder")
    lines = ["# A wtsim policy. Run it with: wtsim run --policy FILE", f"version = {VERSION}", "", "[settings]"]
    for name in _FIELDS:
        value = getattr(experiment, name)
        if name == "plan" and value:
            lines += ["# By attempts left, and then by the size of the angle still missing.", "plan = ["]
            lines += [*(f"    {toml_value(text)}," for text in value), "]"]
        elif name in given_in(experiment) or name in always:
            lines.append(f"{name} = {toml_value(value)}")
    lines += ["", "[measured]", *(f"{name} = {toml_value(value)}" for name, value in measured.items())]
    return "".join(f"{text}\n" for text in lines)


def _with_paths(experiment: Experiment, move: Callable[[str], str], is_saving: bool = False) -> Experiment:
    changes = {}
    if experiment.code and not is_built_in(experiment.code):
        changes["code"] = ",".join(move(name.strip()) for name in experiment.code.split(","))
    if is_noise_file(experiment.noise):
        changes["noise"] = move(experiment.noise)
    if experiment.circuit:
        changes["circuit"] = move(experiment.circuit)
    if not is_schedule_name(experiment.schedule, experiment.sources):
        changes["schedule"] = move(experiment.schedule)
    source, _, name = experiment.decoder.rpartition(":")
    if source.endswith(".py"):
        changes["decoder"] = f"{move(source)}:{name}"
    source, _, name = (experiment.memory_decoder or "").rpartition(":")
    # Older files name this one from the current folder.
    if source.endswith(".py") and (is_saving or experiment.sources.exists(move(source))):
        changes["memory_decoder"] = f"{move(source)}:{name}"
    return Experiment.of(experiment, changes)
