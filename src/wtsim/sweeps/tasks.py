"""Experiments as sinter's tasks.

A task's circuit is only an envelope: it carries the user's files to the workers. The metadata has
every setting and each file's hash, so sinter's id changes whenever the result could.
"""

import base64
import dataclasses
import hashlib
import json
from collections.abc import Collection, Mapping
from typing import Any

import sinter
import stim

from wtsim.building import check_angles, check_size
from wtsim.circuits.settings import Gadget
from wtsim.errors import InputError, log
from wtsim.experiments.advice import has_native_gates, unfitting_p, unused_cut, without_effect
from wtsim.experiments.defaults import check_weights, with_protocol_defaults
from wtsim.experiments.lost_distance import lost_distance
from wtsim.experiments.memory import MemorySimulation
from wtsim.experiments.revisions import revisions_of, revisions_of_tuning
from wtsim.experiments.run import plain_settings
from wtsim.experiments.settings import IN_PLACE, Experiment, MemoryExperiment
from wtsim.experiments.simulation import Apparatus, RotationSimulation, longest_rounds
from wtsim.experiments.tuning.auto import CHOSEN, working_decoder
from wtsim.files import bundled
from wtsim.noise.adding import native_parts
from wtsim.noise.named import is_named
from wtsim.protocols.injection.setup import Factory, with_injection_defaults
from wtsim.protocols.loading import controller_class, data_files_of
from wtsim.user_code.importing import unread_imports

FORMAT_VERSION = 1
SAMPLER_NAME = "wtsim"
KINDS: dict[str, type[Experiment] | type[MemoryExperiment]] = {"run": Experiment, "memory": MemoryExperiment}
LATER_SETTINGS = {
    "angle_error": 0.0,
    "rounds_before": 0,
    "latency": 0,
    "two_qubit_gate": "cx",
    "circuit": None,
    "cut": None,
    "protocol": IN_PLACE,
    "discard": None,
    "cancel_coherent": False,
}
"""Settings that older statistics lack. At these values they stay out of a point's id, so that it does not change."""

_STAND_IN_P = 1e-3
_LAYOUT = {field.name for field in dataclasses.fields(Gadget)} - {
    "p",
    "physical_angle",
    "angle_error",
    "rounds_before",
} | {
    "memory_decoder",
    "backend",
}
_STAND_IN = _LAYOUT | {"basis", "rounds", "protocol"}


class TaskMaker:
    """Checks experiments and resolves their defaults. Points that share a circuit share the work."""

    def __init__(self) -> None:
        self._layouts: dict[object, tuple[dict[str, Any], dict[str, Any], dict[str, bytes]] | InputError] = {}
        self._envelopes: dict[object, stim.Circuit] = {}
        self._decoders: dict[str, dict[str, bytes]] = {}
        self._waits: dict[object, int] = {}
        self._hashes: dict[bytes, str] = {}

    def task_to_tune(self, asked: Experiment, given: Collection[str]) -> sinter.Task:
        """For `policy = "auto"`. What a worker will choose is left out of the metadata, and so of the id."""
        stand_in = Experiment.of(asked, {"decoder": working_decoder(asked, given)})
        with_protocol_defaults(stand_in)
        task = self.task(stand_in)
        metadata = {name: value for name, value in task.json_metadata.items() if name in given or name not in CHOSEN}
        metadata |= {"policy": "auto", "revisions": revisions_of_tuning(asked)}
        return _task(task.circuit, metadata)

    def task(self, experiment: Experiment | MemoryExperiment) -> sinter.Task:
        resolved, facts, files = self._layout(experiment)
        experiment = type(experiment).of(experiment, resolved)  # type: ignore[arg-type]
        waits = 0
        if isinstance(experiment, Experiment) and experiment.protocol != IN_PLACE:
            experiment = with_injection_defaults(experiment)
            check_size((experiment.rounds_before + (experiment.rounds_per_attempt or 0)) * facts["checks"])
        elif isinstance(experiment, Experiment):
            experiment = with_protocol_defaults(experiment)
            check_weights(experiment)
            check_angles(experiment.physical_angle, experiment.gadgets)
            if experiment.decoder not in self._decoders:
                with bundled() as sources:
                    data_files_of(controller_class(experiment.decoder))
                self._decoders[experiment.decoder] = sources
                if unread := unread_imports(experiment.decoder):
                    log.warning(
                        "%s imports %s, which is not beside it. An edit there will not make a new point, and workers "
                        "will need their own copy.",
                        *(experiment.decoder, ", ".join(unread[:3])),
                    )
            files = files | self._decoders[experiment.decoder]
            waits = self._most_waits(experiment)
            check_size((experiment.rounds_before + longest_rounds(experiment, waits)) * facts["checks"])
        for text in without_effect(experiment, facts["has_native_gates"]) if isinstance(experiment, Experiment) else ():
            log.warning(text)
        for text in unfitting_p(experiment, facts.get("fitting_p")) if isinstance(experiment, Experiment) else ():
            log.warning(text)

        revisions = revisions_of(experiment, facts, waits)
        hashes = {
            name: self._hashes.get(data) or self._hashes.setdefault(data, hashlib.sha256(data).hexdigest())
            for name, data in files.items()
        }
        command = "run" if isinstance(experiment, Experiment) else "memory"
        metadata = {
            "wtsim": FORMAT_VERSION,
            "command": command,
            "qubits": facts["qubits"],
            **{name: v for name, v in plain_settings(experiment).items() if LATER_SETTINGS.get(name, ...) != v},
            **{name: found for name, found in {"files": hashes, "revisions": revisions}.items() if found},
        }
        if (key := tuple(sorted(hashes.items()))) not in self._envelopes:
            packed = (f"I[{_encode(name.encode())}:{_encode(files[name])}]" for name, _ in key)
            self._envelopes[key] = stim.Circuit("\n".join(packed))
        return _task(self._envelopes[key], metadata)

    def seconds_per_shot(self, experiment: Experiment | MemoryExperiment) -> float:
        """Roughly, on a backend that is slow enough to need a warning; else zero."""
        return 0.0 if experiment.backend == "frame" else float(self._layout(experiment)[1]["seconds_per_shot"])

    def _most_waits(self, experiment: Experiment) -> int:
        """A user's decoder may refuse a circuit, so this builds it once for each."""
        if ":" not in experiment.decoder:
            return experiment.confirmations or 0
        key = (experiment.decoder, experiment.confirmations, *(getattr(experiment, name) for name in sorted(_LAYOUT)))
        if key not in self._waits:
            undiluted = dataclasses.replace(experiment, dilute=None, dilute_weight=None)
            try:
                self._waits[key] = RotationSimulation(undiluted).controller.most_waits
            except InputError:
                raise
            except (Exception, SystemExit):  # it will fail on a worker too, and be reported as that point's failure
                return experiment.confirmations or 0
        return self._waits[key]

    def _layout(
        self, experiment: Experiment | MemoryExperiment
    ) -> tuple[dict[str, Any], dict[str, Any], dict[str, bytes]]:
        """Build the circuit and its decoder once, at a stand-in p."""
        is_cut_given = isinstance(experiment, Experiment) and experiment.cut is not None
        if isinstance(experiment, Experiment) and experiment.protocol != IN_PLACE:
            experiment = with_injection_defaults(experiment)
        elif isinstance(experiment, Experiment) and len(experiment.gadgets) > 1:  # its decoder may choose the cut
            experiment = with_protocol_defaults(experiment)
        fields = {name: value for name, value in vars(experiment).items() if name in _STAND_IN}
        # A user's own model may not allow the stand-in.
        p = _STAND_IN_P if experiment.p and is_named(experiment.noise) else experiment.p
        if (key := (type(experiment), p, *fields.items())) not in self._layouts:
            try:
                stand_in = type(experiment)(p=p, **fields)
                with bundled() as files:
                    resolved, facts = _built(stand_in)
                    self._layouts[key] = (resolved, facts, files)
                    about_cut = unused_cut(Experiment(**fields | resolved)) if is_cut_given else ()
                    for text in (*lost_distance(stand_in), *about_cut):
                        log.warning(text)
            except InputError as error:
                self._layouts[key] = error
        if isinstance(found := self._layouts[key], InputError):
            raise found
        return found


def _task(envelope: stim.Circuit, metadata: Mapping[str, Any]) -> sinter.Task:
    # Sorted, as sinter hashes the keys in order and writes them sorted.
    in_order = json.loads(json.dumps(metadata, sort_keys=True))
    model = stim.DetectorErrorModel()
    return sinter.Task(circuit=envelope, detector_error_model=model, decoder=SAMPLER_NAME, json_metadata=in_order)


def _built(experiment: Experiment | MemoryExperiment) -> tuple[dict[str, Any], dict[str, Any]]:
    if isinstance(experiment, MemoryExperiment):
        simulation = MemorySimulation(experiment)
        resolved = {name: value for name, value in vars(simulation.experiment).items() if name != "p"}
        return resolved, {**simulation.facts, "seconds_per_shot": simulation.seconds_per_shot}
    if experiment.protocol != IN_PLACE:
        factory = Factory(experiment)
        blocks = factory.patch.blocks
        about = {"checks": blocks.detectors_per_round, "has_native_gates": has_native_gates(blocks)}
        return factory.resolved, {"qubits": factory.qubits, **about}
    apparatus = Apparatus(experiment)
    facts: dict[str, Any] = {
        "qubits": apparatus.blocks.in_use or apparatus.blocks.qubits,
        "checks": apparatus.blocks.detectors_per_round,
    }
    widths = [len(part) for gadget in apparatus.blocks.gadgets for part in native_parts(list(gadget.circuit))]
    facts |= {
        "has_native_gates": has_native_gates(apparatus.blocks),
        "has_unseen_faults": any(
            not fault.detectors and (fault.observables & 1 or fault.reverses_now)
            for table in apparatus.tables
            for fault in table.rotating
        ),
        "seconds_per_shot": apparatus.backend.seconds_per_shot(apparatus.rounds),
        "fitting_p": apparatus.blocks.fitting_p,
        "has_wide_native_gates": max(widths, default=0) > 2,
    }
    return apparatus.resolved | {"memory_decoder": apparatus.memory().name}, facts


def _encode(data: bytes) -> str:
    return base64.b64encode(data).decode()


def sinter_task(experiment: Experiment | MemoryExperiment) -> sinter.Task:
    """A task for `sinter.collect(..., custom_decoders={"wtsim": wtsim.SinterSampler()})`.

    Args:
        experiment: What to sample. It is checked here, and its files travel with the task.
    """
    return TaskMaker().task(experiment)


def is_ours(metadata: object) -> bool:
    return (
        isinstance(metadata, dict)
        and isinstance(metadata.get("wtsim"), int)
        and metadata.get("command") in tuple(KINDS)
    )


def experiment_of(metadata: Mapping[str, Any]) -> Experiment | MemoryExperiment:
    """Keys that are not settings, such as a user's own labels, are left aside."""
    if not is_ours(metadata):
        raise InputError("wtsim's sampler takes only tasks made by wtsim.sinter_task.")
    kind = KINDS[metadata["command"]]
    return kind(**{field.name: metadata[field.name] for field in dataclasses.fields(kind) if field.name in metadata})


def files_of(task: sinter.Task) -> dict[str, bytes]:
    pairs = (map(base64.b64decode, item.tag.split(":")) for item in task.circuit)
    return {name.decode(): data for name, data in pairs}


def stats_of(task: sinter.Task, stats: sinter.AnonTaskStats) -> sinter.TaskStats:
    return sinter.TaskStats(task.strong_id(), task.decoder, task.json_metadata, **vars(stats))
