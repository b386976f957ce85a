import contextlib
import io
import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references.random_codes import random_codes
from scipy import sparse
from scipy.io import mmwrite

import wtsim
from wtsim.codes.catalog import load_code, spell_code
from wtsim.codes.files.reader import code_from_files
from wtsim.sources import Sources

SURFACE = load_code("surface:3")
HX, HZ = (
    np.array([c.pauli.to_numpy()[side] for c in SURFACE.checks if c.kind == "XZ"[side]]).astype(int) for side in (0, 1)
)
FIVE = np.array([np.concatenate(check.pauli.to_numpy()) for check in load_code("five-qubit").checks]).astype(int)


def load(*contents, suffix=""):
    files = {f"file{i}{suffix}": c.encode() if isinstance(c, str) else c for i, c in enumerate(contents)}
    return load_code(",".join(files), Sources(files))


def checks(code):
    return [str(check.pauli) for check in code.checks]


def saved(write, *args, **kwargs):
    stream = io.BytesIO()
    write(stream, *args, **kwargs)
    return stream.getvalue()


def table(matrix, between=" "):
    return "\n".join(between.join(map(str, row)) for row in matrix) + "\n"


def alist(matrix, padded=False, values=False):
    sides = (matrix.T, matrix)
    widths = [max(np.count_nonzero(side, axis=1)) for side in sides]

    def block(side, width, pick):
        return [[*pick(row), *[0] * (width - np.count_nonzero(row)) * padded] for row in side]

    rows = [matrix.shape[::-1], widths, *(np.count_nonzero(side, axis=1) for side in sides)]
    for side, width in zip(sides, widths, strict=True):
        rows += block(side, width, lambda row: np.flatnonzero(row) + 1)
    for side, width in zip(sides[::-1], widths[::-1], strict=True) if values else ():
        rows += block(side, width, lambda row: row[row != 0])
    return table(rows)


WRITERS = {
    "npy": lambda m: saved(np.save, m),
    "npy of floats, in Fortran order": lambda m: saved(np.save, np.asfortranarray(m, dtype=float)),
    "npz": lambda m: saved(np.savez_compressed, m.astype(bool)),
    "csr": lambda m: saved(sparse.save_npz, sparse.csr_matrix(m)),
    "coo": lambda m: saved(sparse.save_npz, sparse.coo_array(m)),
    "mtx": lambda m: saved(mmwrite, sparse.coo_array(m), comment="a comment\n"),
    "dense mtx": lambda m: saved(mmwrite, m),
    "pattern mtx": lambda m: saved(mmwrite, sparse.coo_array(m), field="pattern"),
    "alist": alist,
    "padded alist, rows first": lambda m: alist(m.T, padded=True),
    "savetxt": lambda m: saved(np.savetxt, m, header="a comment"),
    "bits": lambda m: table(m, ""),
    "repr": str,
    "lists": lambda m: str(m.tolist()).replace("],", "],\n"),
    "spreadsheet": lambda m: (
        "sep=;\r\n" + ";".join(f"q{i}" for i in range(9)) + "\r\n" + table(m, ";") + ";;;\r\n"
    ).encode("utf-16"),
    "pandas": lambda m: "," + table([range(9), *([i, *row] for i, row in enumerate(m))], ","),
    "redundant and blank": lambda m: "\ufeff# é\n\n" + table([*m, m[0], 0 * m[0]], "\t") + "\n\n",
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_pair_loads_in_every_format(name):
    assert checks(load(WRITERS[name](HX), WRITERS[name](HZ))) == checks(SURFACE)


@pytest.mark.parametrize("name", WRITERS)
def test_one_side_alone_is_never_taken_for_a_code(name):
    with pytest.raises(wtsim.InputError, match=r"one side of a CSS code, or a classical code.*HX_FILE,HZ_FILE"):
        load(WRITERS[name](HX))


@pytest.mark.parametrize(
    "content",
    [
        "XZZXI\nIXZZX\nXIXZZ\nZXIXZ",
        '["+xzzx_", "_XZZX",\n "X.XZZ", "ZX_XZ"]',
        "stabilizers\nX Z Z X I\nI X Z Z X\nX I X Z Z\nZ X I X Z",
        "X0*Z1*Z2*X3\nX1 Z2 Z3 X4\nX0*X2*Z3*Z4, Z0*X1*X3*Z4",
        ",0\n0,XZZXI\n1,IXZZX\n2,XIXZZ\n3,ZXIXZ",
        "g1 = X0Z1Z2X3\nS2: IXZZX\nX0,X2,Z3,Z4\nZXIXZ",
        "5,1,3\n" + table(FIVE, ""),
        "".join(f"[{table([row[:5]]).strip()}|{table([row[5:]]).strip()}]\n" for row in FIVE),
        table(FIVE, ","),
        saved(np.save, FIVE),
        saved(mmwrite, sparse.coo_array(FIVE[:, :5] - 1j * FIVE[:, 5:])),
        saved(
            mmwrite, sparse.coo_array(FIVE.reshape(4, 2, 5).transpose(0, 2, 1).reshape(4, 10)), comment="Field: GF(2)"
        ),
        alist(FIVE[:, :5] + 2 * FIVE[:, 5:], padded=True, values=True),
    ],
    ids=range(13),
)
def test_a_whole_code_loads_from_one_file(content):
    assert checks(load(content)) == checks(load_code("five-qubit"))


def test_both_sides_load_from_one_file():
    for content in (saved(np.savez, Hz=HZ, Hx=HX, lx=HX), f"# H_Z\n{table(HZ)}\nHX:\n{table(HX)}"):
        assert checks(load(content)) == checks(SURFACE)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (["XXI\nZZI\nIZZ"], r"checks 0 and 2, counted from 0, anticommute.*\[1\]|X check 0 and Z check 1"),
        ([table(HX), table(np.roll(HZ, 1))], "X check . and Z check ., counted from 0, anticommute"),
        ([table(HX), table(HZ[:, 1:])], "9 columns and HZ has 8"),
        (["XX_\nZZ_\nYY_\n-__Z"], "multiply to -1"),
        (["XX\nZZ"], "protects no qubit"),
        (["XXXX\nZZZZ\n\nXZZXI"], "line 4: .*one code"),
        (
            ["4,2,2\n11110000\n00001111\n\n5,1,3\n" + table(FIVE, "")],
            r"several codes \(\[\[4,2,2\]\] at line 1, \[\[5,1,3\]\] at line 5",
        ),
        (["5,2,3\n" + table(FIVE, "")], r"says that \(n, k\) = \(5, 2\)"),
        (["1 1 0 0\n0 2 1 1\n"], "line 2: '2' is not 0 or 1"),
        (["1,1,0\n1,,0\n"], "line 2: a cell is empty"),
        (["1 1 0\n0 1\n"], "line 2: this row has 2"),
        (["1 1 1 1"], "one side"),
        (["XQZXI\nIXZZX\nXIXZZ"], "line 1: 'XQZXI'"),
        (["xzzxl\nIXZZX\nXIXZZ"], "line 1: 'XZZXL'"),
        (["X1 X2 X3 X4\nZ1 Z2 Z3 Z4"], "numbered from 0"),
        (["X,Z,Z,X,\n,X,Z,Z,X"], "a cell is empty"),
        (["X0*X1\nXXXXXX\nZZZZ"], "line 3: .*one code"),
        (["N/A,1,0\n0,1,1\n", "1,1,1"], "line 1: 'N/A'"),
        (["l110\n0011\n", "1111"], "line 1: 'l110'"),
        ([saved(np.save, 3 * HX)], "qubit codes only"),
        ([saved(mmwrite, sparse.coo_array(FIVE), comment=" Field: GF(7)")], r"over GF\(7\)"),
        (["%%MatrixMarket matrix coordinate integer general\n99999999 99999999 1\n1 1 1"], "limits"),
        ([alist(HX)[:-9]], "alist weights"),
        ([saved(np.save, np.array([{}]))], "pickled"),
        ([pickle.dumps(HX)], "never loads"),
        ([saved(np.save, HX)[:-20]], "damaged"),
        ([saved(np.savez, a=HX, b=HZ)], r"several arrays \(a, b\)"),
        ([""], "no checks"),
    ],
    ids=range(28),
)
def test_what_is_not_a_code_is_explained(contents, message):
    with pytest.raises(wtsim.InputError, match=message):
        load(*contents)


def test_python_objects_become_codes(tmp_path):
    np.save(tmp_path / "a.npy", HX)
    np.save(tmp_path / "b.npy", HZ)
    for code in (
        (HX, HZ),
        (sparse.csr_array(HX), HZ.tolist()),
        (tmp_path / "a.npy", tmp_path / "b.npy"),
        [c.pauli for c in SURFACE.checks],
    ):
        assert checks(load_code(spell_code(code))) == checks(SURFACE)
    assert wtsim.run(code=FIVE, angle=0.1, p=0, shots=10).settings["code"].startswith("stabilizers:")


@given(random_codes(9))
def test_pauli_lists_round_trip(code):
    assert checks(load("\n".join(checks(code)))) == checks(code)


@given(
    st.sampled_from(sorted(WRITERS)),
    st.lists(st.tuples(st.integers(0, 10**4), st.sampled_from(b"0129-. \n,|%\0\xff")), min_size=1, max_size=3),
)
def test_a_damaged_file_loads_or_gets_a_clear_error(name, damage):
    content = WRITERS[name](HX)
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for position, byte in damage:
        content[position % len(content)] = byte
    with contextlib.suppress(wtsim.InputError):
        assert load(bytes(content), table(HZ)).n == 9


def test_a_files_own_logical_operators_are_used():
    code = load(saved(np.savez, hx=HX, hz=HZ, lx=[[0, 0, 1] * 3], lz=[[0] * 6 + [1] * 3]))
    assert str(code.logical_zs[0]) == "+______ZZZ"


def test_sides_named_in_the_wrong_order_are_refused():
    with pytest.raises(wtsim.InputError, match="HX first"):
        load_code("hz.txt,hx.txt", Sources({"hz.txt": table(HZ).encode(), "hx.txt": table(HX).encode()}))


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#REF!"])
@pytest.mark.parametrize(("row", "column"), [("{},1,1,1,0,0,0", 1), ("1,1,1,1,0,0,{}", 7)])
def test_a_spreadsheets_error_is_no_comment(tmp_path, cell, row, column):
    (tmp_path / "hx.csv").write_text(f"# Steane, with no {cell}\n{row.format(cell)}\n0,1,1,0,1,1,0\n0,0,1,1,0,1,1\n")
    with pytest.raises(wtsim.InputError, match=f"line 2, column {column}: .*{cell}"):
        wtsim.partition(f"{tmp_path}/hx.csv,{tmp_path}/hx.csv")


@pytest.mark.parametrize(
    "text",
    [
        '{"n": 4, "k": 2, "checks": {"X": [[0,1,2,3]], "Z": [[0,1,2,3]]}}',
        '{"Hx": [[1,1,1,1]], "Hz": [[1,1,1,1]], "name": "iceberg"}',
        '{"x_stabilizers": ["XXXX"], "z_stabilizers": ["ZZZZ"], "logical_xs": ["XXII", "XIXI"], "logical_zs": ["ZIZI", "ZZII"]}',
        '\ufeff {"stabilizers": ["+XXXX", "ZZZZ"]}',
    ],
)
def test_a_code_as_json(tmp_path, text):
    (tmp_path / "code.json").write_text(text, encoding="utf-8")
    found = wtsim.partition(tmp_path / "code.json")
    assert (found.n, found.k) == (4, 2)


@given(
    st.dictionaries(
        st.sampled_from(["n", "k", "hx", "hz", "lx", "lz", "stabilizers", "checks"]),
        st.recursive(st.integers(-1, 5) | st.sampled_from(["XX", "ZZZZ", "", None, 0.5]), st.lists, max_leaves=8),
    )
)
def test_any_json_gives_a_code_or_a_clear_error(fields):
    with contextlib.suppress(wtsim.InputError):
        assert code_from_files("c.json", (("c.json", json.dumps(fields).encode()),)).k


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ('{"stabilizers": ["Z0*Z1", "Z1*Z2"], "logical_x": "XXX", "logical_z": ["Z1"]}', "+_Z_"),
        ('{"hx": [[0, 1, 2, 3]], "hz": [[0, 1, 2, 3]], "lx": [[0, 1], [0, 2]], "lz": [[0, 2], [0, 1]]}', "+Z_Z_"),
        ('{"stabilizers": [[0, 0, 0, 1.0, 1.0, 0], [0, 0, 0, 0, 1, 1]], "lx": [[0, 1, 2]], "lz": [[2]]}', "+__Z"),
        ('{"stabilizers": ["ZZI", "IZZ"], "logical_x": ["YYY"], "logical_z": ["ZII"]}', None),
        ('{"stabilizers": ["ZZI", "IZZ"], "logical_x": ["XXX"], "logical_z": ["-ZII"]}', None),
        ('{"stabilizers": ["ZZI", "IZZ"], "logical_z": ["ZII"]}', None),
    ],
)
def test_logical_operators_in_json_are_kept_or_set_aside_aloud(text, kept, tmp_path, caplog):
    (tmp_path / "code.json").write_text(text)
    code = load_code(str(tmp_path / "code.json"))
    assert str(code.logical_zs[0]) == kept if kept else "sets aside" in caplog.text
