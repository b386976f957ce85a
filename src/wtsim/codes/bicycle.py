"""Bivariate bicycle codes (Bravyi et al., Nature 627, 778), from two polynomials in x and y."""

import dataclasses
import re
from collections import Counter

from wtsim.codes.code import Check, Code, Order, pauli_on
from wtsim.codes.general import as_rows, check_shape, code_from_rows
from wtsim.errors import InputError
from wtsim.values import parse_count

Polynomial = list[tuple[int, int]]
"""The exponents of x and y in each term."""

_A, _B = "x^3+y+y^2", "y^3+x+x^2"
_NAMED = {
    (72, 12, 6): f"6,6,{_A},{_B}",
    (90, 8, 10): "15,3,x^9+y+y^2,1+x^2+x^7",
    (108, 8, 10): f"9,6,{_A},{_B}",
    (288, 12, 18): f"12,12,x^3+y^2+y^7,{_B}",
}
_DEPTH_SEVEN: dict[str, Order] = {"X": (None, "1", "4", "3", "5", "0", "2"), "Z": ("3", "5", "0", "1", "2", "4", None)}
_SUPERSCRIPTS = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_SPELLING = "Write bb:L,M,A,B, as in bb:12,6,x^3+y+y^2,y^3+x+x^2; or bb:72, bb:90, bb:108, bb:144 or bb:288."


def bicycle_code(spec: str) -> Code:
    """A named length such as `72`, or `L,M,A,B` with x^L = y^M = 1."""
    fields = _plain(spec).strip("[]").split(",")
    for (n, k, d), polynomials in _NAMED.items():
        if fields in ([str(n)], [str(n), str(k), str(d)]):
            return dataclasses.replace(bicycle_code(polynomials), name=f"bb:{n}", distance=d)
    if fields in (["144"], ["144", "12", "12"]):
        return gross_code()
    if len(fields) != 4:
        raise InputError(f"Cannot read the code 'bb:{spec}'. {_SPELLING}")
    torus = _Torus(*(parse_count(size, "Each size of a bicycle code", 1, 2500) for size in fields[:2]))
    name = f"bb:{','.join(fields)}"
    checks = torus.checks(*map(torus.polynomial, fields[2:]))
    computed = code_from_rows(name, as_rows(check.pauli for check in checks))
    orders = _DEPTH_SEVEN if all(len(torus.polynomial(text)) == 3 for text in fields[2:]) else {}
    return dataclasses.replace(
        computed, positions=torus.positions, checks=checks, orders=orders, tanner_edges_only=True
    )


def _plain(spec: str) -> str:
    """Polynomials as papers print them: in LaTeX, or with superscripts and dots."""
    spec = re.sub(r"\s|[${}]|\b[ab]\s*=", "", spec).replace("\N{MINUS SIGN}", "-")
    spec = re.sub(r"\\cdot|[\N{MIDDLE DOT}\N{DOT OPERATOR}]", "*", re.sub(r"\^\((-?\d+)\)", r"^\1", spec))
    return re.sub(
        f"[{_SUPERSCRIPTS}]+", lambda m: "^" + m[0].translate(str.maketrans(_SUPERSCRIPTS, "-0123456789")), spec
    )


def gross_code() -> Code:
    """[[144,12,12]], with the weight-12 logical basis of Yoder et al., "Tour de gross" (2025)."""
    torus = _Torus(12, 6)
    p, q, r, s = map(
        torus.polynomial,
        (
            "x^4+x^5+x^6y+x^4y^2+x^5y^4+x^6y^5",
            "x^3+x^4+x^3y+x^3y^2+x^4y^2+x^3y^5",
            "1+x^8+xy+x^9y+x^3y^4+x^11y^4",
            "x+x^9+x^4y^4+x^8y^4+y^5+x^8y^5",
        ),
    )
    alphas = torus.polynomial("1+x^3y^5+x^11y^5+x^10y+x^5y^4+x^4y^2")
    betas = torus.polynomial("1+x^2y^4+xy^2+x^2y^5+xy+x^3y")

    def support(left: Polynomial, right: Polynomial, i: int, j: int) -> list[int]:
        # That paper's labels differ from these polynomials' by y on the left and x on the right.
        return torus.qubits(left, i, j + 1, 0) + torus.qubits(right, i + 1, j, 1)

    xs = [support(p, q, i, j) for i, j in alphas] + [support(r, s, -i, -j) for i, j in betas]
    zs = [support(_transposed(s), _transposed(r), i + 1, j + 1) for i, j in betas]
    zs += [support(_transposed(q), _transposed(p), 1 - i, 1 - j) for i, j in alphas]
    return Code(
        name="gross",
        needs_relay=True,
        positions=torus.positions,
        checks=torus.checks(torus.polynomial(_A), torus.polynomial(_B)),
        logical_xs=tuple(pauli_on(144, "X", qubits) for qubits in xs),
        logical_zs=tuple(pauli_on(144, "Z", qubits) for qubits in zs),
        orders=_DEPTH_SEVEN,
        distance=12,
        tanner_edges_only=True,
    )


def _transposed(polynomial: Polynomial) -> Polynomial:
    return [(-i, -j) for i, j in polynomial]


class _Torus:
    """x^i y^j is qubit M i + j of the left block, and L M more in the right."""

    def __init__(self, width: int, height: int) -> None:
        check_shape(2 * width * height, 2 * width * height, "This bicycle code")
        self.width = width
        self.height = height
        self.cells = [(i, j) for i in range(width) for j in range(height)]
        self.positions = tuple((2 * i + block, 2 * j + block) for block in (0, 1) for i, j in self.cells)

    def polynomial(self, text: str) -> Polynomial:
        terms = []
        for term in text.replace("**", "^").split("+"):
            if not re.fullmatch(r"1|(?:[xy](?:\^-?[0-9]{1,9}|[0-9]{0,9})\*?)+", term):
                raise InputError(f"Cannot read the term {term!r}. {_SPELLING}")
            powers: Counter[str] = Counter()
            for variable, power in re.findall(r"([xy])\^?(-?[0-9]*)", term):
                powers[variable] += int(power or 1)
            terms.append((powers["x"] % self.width, powers["y"] % self.height))
        if len(set(terms)) < len(terms):
            raise InputError(f"Two terms of {text} are equal, as x^{self.width} = y^{self.height} = 1, so they cancel.")
        return terms

    def qubits(self, polynomial: Polynomial, i: int, j: int, block: int) -> list[int]:
        return [
            (block * self.width + (i + x) % self.width) * self.height + (j + y) % self.height for x, y in polynomial
        ]

    def checks(self, a: Polynomial, b: Polynomial) -> tuple[Check, ...]:
        """H_Z = [B^T | A^T], then H_X = [A | B]. Legs are numbered in the order of the terms."""
        checks = []
        for kind, left, right, (dx, dy) in (("Z", _transposed(b), _transposed(a), (0, 1)), ("X", a, b, (1, 0))):
            for i, j in self.cells:
                qubits = self.qubits(left, i, j, 0) + self.qubits(right, i, j, 1)
                legs = {str(leg): qubit for leg, qubit in enumerate(qubits)}
                checks.append(Check(pauli_on(len(self.positions), kind, qubits), (2 * i + dx, 2 * j + dy), legs))
        return tuple(checks)
