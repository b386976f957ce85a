"""Exact circuit-level simulation of weak transversal gates.

The names in `__all__` are the public interface. Each loads on first use, so importing is cheap.
"""

import importlib
from typing import TYPE_CHECKING, Any

from wtsim.version import __version__

if TYPE_CHECKING:
    from wtsim.circuits.export import export_circuit as export_circuit
    from wtsim.circuits.noise_model import NoiseModel as NoiseModel
    from wtsim.decoders.interface import Decision as Decision
    from wtsim.decoders.interface import Decoder as Decoder
    from wtsim.decoders.interface import DecodingTask as DecodingTask
    from wtsim.decoders.interface import Events as Events
    from wtsim.decoders.lookup import BranchLookup as BranchLookup
    from wtsim.errors import InputError as InputError
    from wtsim.errors import NotExactError as NotExactError
    from wtsim.estimates.architecture import estimate_architecture as estimate_architecture
    from wtsim.estimates.distillation import estimate_distillation as estimate_distillation
    from wtsim.estimates.small_angles import estimate_phase_gradient as estimate_phase_gradient
    from wtsim.estimates.small_angles import estimate_state_prep as estimate_state_prep
    from wtsim.estimates.table import ResourceEstimate as ResourceEstimate
    from wtsim.experiments.budget.explain import Explanation as Explanation
    from wtsim.experiments.budget.explain import explain as explain
    from wtsim.experiments.circuit import circuit as circuit
    from wtsim.experiments.memory import MemoryResult as MemoryResult
    from wtsim.experiments.memory import memory as memory
    from wtsim.experiments.partition import PartitionResult as PartitionResult
    from wtsim.experiments.partition import partition as partition
    from wtsim.experiments.policy import load_policy as load_policy
    from wtsim.experiments.run import run as run
    from wtsim.experiments.sample import Samples as Samples
    from wtsim.experiments.sample import read_circuit as read_circuit
    from wtsim.experiments.sample import sample as sample
    from wtsim.experiments.settings import Experiment as Experiment
    from wtsim.experiments.settings import MemoryExperiment as MemoryExperiment
    from wtsim.experiments.trace import Trace as Trace
    from wtsim.experiments.trace import trace as trace
    from wtsim.experiments.verify import Verification as Verification
    from wtsim.experiments.verify import verify as verify
    from wtsim.experiments.workbench import ScheduleReport as ScheduleReport
    from wtsim.experiments.workbench import check_schedule as check_schedule
    from wtsim.experiments.workbench import export_schedule as export_schedule
    from wtsim.figures.budget import plot_explanation as plot_explanation
    from wtsim.figures.comparison import plot_comparison as plot_comparison
    from wtsim.figures.plot import plot as plot
    from wtsim.figures.reproduce import Reproduction as Reproduction
    from wtsim.figures.reproduce import reproduce as reproduce
    from wtsim.figures.resources import plot_estimate as plot_estimate
    from wtsim.figures.schedule.show import show_schedule as show_schedule
    from wtsim.protocols.interface import Action as Action
    from wtsim.protocols.interface import Controller as Controller
    from wtsim.protocols.interface import Step as Step
    from wtsim.statistics.estimates import Estimate as Estimate
    from wtsim.statistics.result import RunResult as RunResult
    from wtsim.sweeps.report import Report as Report
    from wtsim.sweeps.report import report as report
    from wtsim.sweeps.sampler import SinterSampler as SinterSampler
    from wtsim.sweeps.sinter_driver import sinter_tasks as sinter_tasks
    from wtsim.sweeps.sweep import SweepSummary as SweepSummary
    from wtsim.sweeps.sweep import sweep as sweep
    from wtsim.sweeps.tasks import sinter_task as sinter_task
    from wtsim.theory.branch_law import branch_angle as branch_angle
    from wtsim.theory.branch_law import branch_probability as branch_probability
    from wtsim.theory.branch_law import logical_angle as logical_angle
    from wtsim.theory.branch_law import physical_angle as physical_angle
    from wtsim.theory.metrics import diamond_distance as diamond_distance
    from wtsim.theory.mixing import optimal_mixture as optimal_mixture
    from wtsim.tuning.optimize import Optimization as Optimization
    from wtsim.tuning.optimize import optimize as optimize
    from wtsim.tuning.schedule_comparison import ScheduleComparison as ScheduleComparison
    from wtsim.tuning.schedule_comparison import compare_schedules as compare_schedules
    from wtsim.tuning.schedule_search import ScheduleSearch as ScheduleSearch
    from wtsim.tuning.schedule_search import search_schedules as search_schedules

_PUBLIC = {
    "circuits.export": ["export_circuit"],
    "circuits.noise_model": ["NoiseModel"],
    "decoders.interface": ["Decision", "Decoder", "DecodingTask", "Events"],
    "decoders.lookup": ["BranchLookup"],
    "errors": ["InputError", "NotExactError"],
    "estimates.architecture": ["estimate_architecture"],
    "estimates.distillation": ["estimate_distillation"],
    "estimates.small_angles": ["estimate_phase_gradient", "estimate_state_prep"],
    "estimates.table": ["ResourceEstimate"],
    "experiments.budget.explain": ["Explanation", "explain"],
    "figures.budget": ["plot_explanation"],
    "experiments.circuit": ["circuit"],
    "statistics.estimates": ["Estimate"],
    "experiments.memory": ["MemoryResult", "memory"],
    "tuning.optimize": ["Optimization", "optimize"],
    "experiments.partition": ["PartitionResult", "partition"],
    "experiments.policy": ["load_policy"],
    "statistics.result": ["RunResult"],
    "experiments.run": ["run"],
    "experiments.sample": ["Samples", "read_circuit", "sample"],
    "tuning.schedule_search": ["ScheduleSearch", "search_schedules"],
    "experiments.settings": ["Experiment", "MemoryExperiment"],
    "experiments.trace": ["Trace", "trace"],
    "protocols.interface": ["Action", "Controller", "Step"],
    "experiments.verify": ["Verification", "verify"],
    "experiments.workbench": ["ScheduleReport", "check_schedule", "export_schedule"],
    "tuning.schedule_comparison": ["ScheduleComparison", "compare_schedules"],
    "figures.comparison": ["plot_comparison"],
    "figures.plot": ["plot"],
    "figures.reproduce": ["Reproduction", "reproduce"],
    "figures.resources": ["plot_estimate"],
    "figures.schedule.show": ["show_schedule"],
    "sweeps.report": ["Report", "report"],
    "sweeps.sampler": ["SinterSampler"],
    "sweeps.sinter_driver": ["sinter_tasks"],
    "sweeps.sweep": ["SweepSummary", "sweep"],
    "sweeps.tasks": ["sinter_task"],
    "theory.branch_law": ["branch_angle", "branch_probability", "logical_angle", "physical_angle"],
    "theory.metrics": ["diamond_distance"],
    "theory.mixing": ["optimal_mixture"],
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}

__all__ = ["__version__", *_HOME]


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'wtsim' has no attribute {name!r}")
    return getattr(importlib.import_module(f"wtsim.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
