"""The figure of `wtsim program`."""

import numpy as np
from matplotlib.figure import Figure

from wtsim.errors import InputError
from wtsim.figures import style
from wtsim.files import PathLike
from wtsim.programs.result import ProgramResult
from wtsim.statistics.estimates import proportion

_MOST_OUTCOMES = 32


def plot_program(result: ProgramResult, out: PathLike | None = None) -> Figure:
    """Draw a program's observables and its commonest outcomes, beside their ideal values.

    Args:
        result: What `program` returned.
        out: A .png, .svg or .pdf file to save it in.
    """
    panels = {}
    if result.observables:
        panels["Expectation value"] = {name: tuple(found) for name, found in result.observables.items()}
    if counts := result.counts:
        ideal = result.ideal_probabilities
        shares = {name: proportion(counts.get(name, 0), result.shots) for name in (*counts, *(ideal or ()))}
        commonest = sorted(shares, key=lambda name: -shares[name].value - (ideal or {}).get(name, 0))[:_MOST_OUTCOMES]
        panels["Share of shots"] = {
            name: (ideal.get(name, 0.0) if ideal else np.nan, shares[name].value, shares[name].stderr)
            for name in sorted(commonest)
        }
    if not panels:
        raise InputError("There is nothing to draw. Give an --observable, or end the program with measurements.")
    figure = style.new_figure(max(6.4, 0.3 * max(map(len, panels.values()))), 3.8 * len(panels))
    for axes, (label, entries) in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels.items(), strict=True):
        ideals, values, stderrs = np.array(list(entries.values())).T
        places = np.arange(len(entries))
        axes.bar(places, values, yerr=stderrs, color=style.SKY, capsize=2, label="simulated")
        if not np.isnan(ideals).all():
            axes.hlines(ideals, places - 0.45, places + 0.45, color=style.BLACK, label="ideal")
        axes.set_xticks(places, [name[:40] for name in entries], rotation=90 if len(entries) > 8 else 0)
        axes.set_ylabel(label)
    figure.axes[0].legend()
    figure.suptitle(style.literal("{program:.50} on {code:.30}, p = {p:g}".format(**result.settings)))
    if out is not None:
        style.save(figure, out)
    return figure
