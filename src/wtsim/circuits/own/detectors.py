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
    """Among the results that no detector reads, find those that make up a check, and compare them with earlier ones."""
    clean = found.clean()
    count = clean.num_measurements
    read = {int(offset) % count for offset in re.findall(r"rec\[(-\d+)", " ".join(found.detectors))}
    unread = [result for result in range(count) if result not in read]
    if not unread:
        return found
    flows = Flows(clean, len(_LAGS) + 2, qubits)
    parities = flows.parities
    total = flows.circuit.num_measurements

    def unfixed(*offsets: int) -> int:
        """Zero if these results have a fixed parity."""
        return parities.reduce(gf2.from_positions(total + offset for offset in offsets))[0]

    # A flag is fixed alone, and checks no data.
    offsets = [result - count for result in unread if unfixed(result - count)]
    added = []
    lookback = found.lookback
    for lag in _LAGS:
        changes = gf2.Span(unfixed(offset, offset - lag * count) for offset in offsets)
        checks = [[offsets[index] for index in gf2.ones(mask)] for mask in changes.relations]
        for check in (check for check in checks if unfixed(*check)):
            added.append(line("DETECTOR", [f"rec[{offset - back * count}]" for offset in check for back in (0, lag)]))
            lookback = max(lookback, lag)
        offsets = sorted(set(offsets).difference(*checks))
    if not added:
        return found
    log.warning(
        "%s has no detector for %d of the checks that its round measures, so wtsim adds them.", name, len(added)
    )
    *detectors, shift = found.detectors
    return found._replace(detectors=[*detectors, *added, shift], lookback=lookback)
