"""What a program can rely on: public names, flags and JSON keys, as plain data."""

import argparse
import contextlib
import dataclasses
import hashlib
import inspect
import io
import json
import re
import shlex
from pathlib import Path

import wtsim
from wtsim.cli.main import build_parser, main

COMMANDS = [
    "run --angle 0.1 --shots 100 --seed 1",
    "run --angle 1e-3 --dilute 0.05 --dilute-weight 0.02 --shots 100 --seed 1",
    "memory -p 0.05 --shots 100 --seed 1",
    "partition",
    "schedule check",
    "schedule search --parts 3 --candidates 2 --top 1 --shots 100 --seed 1",
    "optimize --angle 0.2 -p 1e-2 --decoder one-step --shots 100 --precision 0.5 --seed 1",
    "verify --code repetition:3 --angle 0.3 -p 0.05 --decoder one-step --shots 30 --frame-shots 100 --seed 1",
    "sweep {folder}/sweep.toml --out {folder}/statistics.csv --dry-run",
    "report {folder}/statistics.csv",
    "estimate architecture",
    "estimate state-prep --level 5",
    "estimate phase-gradient --qubits 5",
    "estimate distillation",
]


def parameters(function):
    """Each as its name, its kind, and its default."""
    listed = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed]


def names():
    found = {}
    for name in set(wtsim.__all__) - {"__version__"}:
        public = getattr(wtsim, name)
        is_error = isinstance(public, type) and issubclass(public, Exception)
        found[name] = [] if is_error else parameters(public)
        if isinstance(public, type) and not is_error:
            fields = [field.name for field in dataclasses.fields(public)] if dataclasses.is_dataclass(public) else []
            for member in (member for member in {*vars(public), *fields} if not member.startswith("_")):
                value = getattr(public, member, None)
                found[f"{name}.{member}"] = parameters(value) if inspect.isfunction(value) else []
    return found


def flags(parser=None, command="wtsim"):
    parser, found = parser or build_parser(), {}
    found[command] = sorted(flag for action in parser._actions for flag in action.option_strings)
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                found |= flags(inner, f"{command} {name}")
    return found


def paths(value, prefix=""):
    if isinstance(value, list):
        return {path for item in value for path in paths(item, f"{prefix}[]")}
    if isinstance(value, dict):
        return {path for key, item in value.items() for path in {f"{prefix}.{key}", *paths(item, f"{prefix}.{key}")}}
    return set()


def json_keys(command, folder):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        main([*shlex.split(command.format(folder=shlex.quote(str(folder)))), "--json"])
    # These two come and go with the sample.
    return sorted(path for path in paths(json.loads(out.getvalue())) if ".upper" not in path and ".files." not in path)


def save(name, content):
    """With a line for each entry of each section."""
    sections = []
    for title, entries in content.items():
        if isinstance(entries, dict):
            lines = "{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(entries.items())) + "\n}"
        else:
            lines = "[\n" + ",\n".join(map(json.dumps, entries)) + "\n]"
        sections.append(f'"{title}": {lines}')
    Path(name).write_text("{" + ",\n".join(sections) + "}\n")


def figures(result):
    found = result.to_dict()
    return {name: value for name, value in found.items() if name not in ("seconds", "settings")}


def sampled(function, settings):
    found = figures(function(**settings, shots=2e6, seed=1, workers=2))
    return {"settings": settings, "result": {k: v[:4] if isinstance(v, list) else v for k, v in found.items()}}


def circuit_fingerprint(settings):
    """From the first noise on. Stim makes the noiseless encoder, and another version of it may make another."""
    text = wtsim.export_circuit(wtsim.circuit(**settings), "stim")
    start = re.search(r"^ *\w*(ERROR|DEPOLARIZE|CHANNEL)", text, re.M).start()
    return hashlib.sha256(text[start:].encode()).hexdigest()[:16]


def point_id(settings):
    return wtsim.sinter_task(wtsim.Experiment(angle=0.1, **settings)).strong_id()[:16]
