"""The built-in noise models, written as noise files are."""

from typing import Any

from wtsim.errors import InputError, unknown
from wtsim.stim_text import PAULIS
from wtsim.values import parse_real

Tables = dict[str, Any]

_DEPOLARIZED, _FLIPPED = {"depolarize": "p"}, {"flip": "p"}
_GATES = {
    "one_qubit": _DEPOLARIZED,
    "two_qubit": _DEPOLARIZED,
    "rotation": _DEPOLARIZED,
    "reset": _FLIPPED,
    "measurement": _FLIPPED,
}


def _atoms() -> Tables:
    """Ismail et al., arXiv:2509.18294. Its rates are in units of 1e-4 here, and hold at p = 7.3e-3."""
    lost, moved = 13.0, {"X": 0.4, "Y": 0.4 + 0.2, "Z": 2.0}  # loss counts as Y, in a move too
    gate = {"IX": 5.0, "IY": 5 + lost, "IZ": 6.3, "XI": 5.0, "YI": 5 + lost, "ZI": 6.3, "ZZ": 13.0}
    gate |= {f"{letter}I": gate[f"{letter}I"] + rate for letter, rate in moved.items()}

    def scaled(rate: float) -> str:
        return f"{rate:g}*p/73"

    return {
        "two_qubit_gate": "cz",
        "one_qubit": {"depolarize": scaled(30)},
        "two_qubit": {"pauli": {term: scaled(rate) for term, rate in gate.items()}},
        "rotation": {"depolarize": scaled(30)},
        "reset": {"flip": scaled(30)},
        "measurement": {"flip": scaled(40)},
        "spectator": {"pauli": {"X": scaled(5), "Y": scaled(5 + lost), "Z": scaled(13)}},
    }


def _biased(text: str) -> Tables:
    """`uniform`, except that a channel's terms of Z alone are together eta times as likely as all the rest."""
    if not text:
        raise InputError("Biased noise needs its bias, as in biased:100.")
    if text in ("inf", "infinity"):
        dephasing = 1.0
        others = 0.0
    elif (eta := parse_real(text, f"The bias in 'biased:{text}'", "100")) >= 0:
        dephasing = eta
        others = 1.0
    else:
        raise InputError(f"The bias in 'biased:{text}' is p_Z / (p_X + p_Y), and cannot be negative.")

    def channel(terms: list[str]) -> Tables:
        zs = [term for term in terms if set(term) <= {"I", "Z"}]
        shares = {term: (dephasing, len(zs)) if term in zs else (others, len(terms) - len(zs)) for term in terms}
        return {"pauli": {t: f"{w!r}*p/{n * (dephasing + others)!r}" for t, (w, n) in shares.items() if w}}

    one = channel(PAULIS[1])
    two = channel(PAULIS[2])
    return _GATES | {"one_qubit": one, "two_qubit": two, "rotation": one, "idle": one}


_FIXED: dict[str, Tables] = {
    "uniform": _GATES | {"idle": _DEPOLARIZED},
    "gates": _GATES,
    "phenomenological": {"measurement": _FLIPPED, "data": _DEPOLARIZED},
    "readout": {"measurement": _FLIPPED},
    "si1000": {
        "one_qubit": {"depolarize": "p/10"},
        "two_qubit": _DEPOLARIZED,
        "rotation": {"depolarize": "p/10"},
        "reset": {"flip": "2*p"},
        "measurement": {"flip": "5*p"},
        "idle": {"depolarize": "p/10"},
        "waiting": {"depolarize": "2*p"},
    },
    "sd6": _GATES | {"idle": _DEPOLARIZED, "z_basis": True},
    "atoms": _atoms(),
}
NAMES = (*_FIXED, "biased:ETA")


def is_named(text: str) -> bool:
    name = text.strip().lower()
    return name in _FIXED or name.partition(":")[0].strip() == "biased"


def named_tables(text: str) -> Tables:
    if not is_named(text):
        raise unknown("noise model", text, NAMES)
    name, _, bias = (word.strip() for word in text.lower().partition(":"))
    return _biased(bias) if name == "biased" else _FIXED[name]
