"""The detectors that a file leaves out, as when it declares those of one basis only."""

import re

from wtsim import gf2
from wtsim.circuits.own.flows import Flows
from wtsim.circuits.own.period import Period
from wtsim.errors import log
from wtsim.stim_text import line

_LAGS = (1, 2)
"""In rounds. An ancilla that is not reset repeats its result after two."""


def with_missing_detectors(found: Period, qubits: int, name: str) -> Period:
    """Compare each result that no detector reads with an earlier one, if it measures a check."""
    clean = found.clean()
    count = clean.num_measurements
    read = {int(offset) % count for offset in re.findall(r"rec\[(-\d+)", " ".join(found.detectors))}
    unread = [result for result in range(count) if result not in read]
    if not unread:
        return found
    flows = Flows(clean, len(_LAGS) + 2, qubits)
    parities = flows.parities
    total = flows.circuit.num_measurements

    def is_fixed(*offsets: int) -> bool:
        return not parities.reduce(gf2.from_positions(total + offset for offset in offsets))[0]

    lags = {}
    for offset in (result - count for result in unread):
        lag = next((lag for lag in _LAGS if is_fixed(offset, offset - lag * count)), None)
        if lag and not is_fixed(offset):  # a flag is fixed alone, and checks no data
            lags[offset] = lag
    if not lags:
        return found
    log.warning("%s has no detector for %d of the checks that its round measures, so wtsim adds them.", name, len(lags))
    added = [line("DETECTOR", [f"rec[{offset}]", f"rec[{offset - lag * count}]"]) for offset, lag in lags.items()]
    *detectors, shift = found.detectors
    return found._replace(detectors=[*detectors, *added, shift], lookback=max(found.lookback, *lags.values()))
