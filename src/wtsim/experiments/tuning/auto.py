"""`--policy auto`: good settings in seconds, from a short race among a few candidates."""

from collections.abc import Collection

from wtsim.declaring import Role, defaults
from wtsim.errors import collected_warnings, log
from wtsim.experiments.defaults import with_protocol_defaults
from wtsim.experiments.simulation import CompiledBlocks
from wtsim.experiments.tuning.candidates import CHOSEN, PROTOCOL, quick_trials, working_decoder
from wtsim.experiments.tuning.pilots import as_modelled
from wtsim.experiments.tuning.race import skipping
from wtsim.experiments.tuning.trial import polished, ranked, tried
from wtsim.settings import Experiment

_LIMITS = {"attempts", "confirmations"}
"""Settings that not rotating at all keeps to, whatever they are."""
_EFFORT = 8


def auto_policy(experiment: Experiment, given: Collection[str]) -> Experiment:
    """Chooses the decoder, gadgets, angles and dilution, but for the settings `given`. It is the same on every run."""
    with_protocol_defaults(experiment.but(decoder=working_decoder(experiment, given)))
    base = as_modelled(experiment)
    with collected_warnings(quiet=True):
        trials = list(quick_trials(base, given))
        if (PROTOCOL - _LIMITS).isdisjoint(given) and base.dilute is None:
            trials.insert(0, tried(skipping(base), CompiledBlocks(skipping(base))))
        winner = ranked(trials, _EFFORT)[0]
        is_skipped = winner.experiment.decoder == "skip"
        chosen = (winner if is_skipped else polished(winner, CHOSEN.difference(given), _EFFORT / 2)).experiment
    if is_skipped and "decoder" not in given:
        log.warning("No protocol that was tried is clearly better than not rotating, so the rotation is skipped.")
    elif chosen.gadgets == (1,) and "parts" not in given:
        log.warning("The best that was tried is M = 1. That is a bare ladder, and no weak transversal gate.")
    return Experiment.of(chosen, {name: getattr(experiment, name) for name in defaults(Experiment, Role.HIDDEN)})
