"""NumPy's `.npy` and `.npz`, dense or as SciPy saves sparse matrices. Nothing is unpickled."""

import io
import math
import re
import zipfile
import zlib
from tokenize import TokenError
from typing import Any

import numpy as np

from wtsim.codes.files.content import Content, binary, check_matrix_shape
from wtsim.codes.general import css_rows
from wtsim.errors import InputError

MAX_UNPACKED = 1 << 30


def read_numpy(data: bytes, name: str) -> Content:
    try:
        return _read_archive(data, name) if data.startswith(b"PK") else Content(bare=[binary(_array(data, name), name)])
    except InputError:
        raise
    except (
        ValueError,
        KeyError,
        IndexError,
        TypeError,
        EOFError,
        RuntimeError,
        SyntaxError,
        TokenError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{name} is a damaged NumPy file: {error}") from error


def _array(data: bytes, name: str) -> Any:
    stream = io.BytesIO(data)
    header = (
        np.lib.format.read_array_header_1_0
        if np.lib.format.read_magic(stream) == (1, 0)
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        raise InputError(
            f"{name} holds pickled Python objects, which wtsim never loads. Save the matrix with "
            "scipy.sparse.save_npz, or as a dense array."
        )
    if math.prod(shape) * dtype.itemsize > len(data):
        raise ValueError("it is shorter than its header says")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _read_archive(data: bytes, name: str) -> Content:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if not members or not all(member.filename.endswith(".npy") for member in members):
            raise InputError(
                f"{name} is a zip archive or a spreadsheet, not a NumPy file. Save the matrix as CSV or .npy."
            )
        if sum(member.file_size for member in members) > MAX_UNPACKED:
            raise InputError(f"{name} unpacks to more than the limit of 1 GB.")
        keys = {re.sub(r"_|\.npy$", "", member.filename.lower()): member for member in members}

        def load(key: str) -> Any:
            return _array(archive.read(keys[key]), name)

        if {"format", "shape", "data"} <= keys.keys():
            from scipy.sparse import load_npz

            check_matrix_shape(*map(int, load("shape")), name)  # type: ignore[call-arg]
            for key in keys:
                load(key)
            matrix = load_npz(io.BytesIO(data))
            if hasattr(matrix, "check_format"):
                matrix.check_format()  # densifying trusts the indices
            return Content(bare=[binary(matrix, name)])
        if {"hx", "hz"} <= keys.keys():
            sides = {key: binary(load(key), f"{key} in {name}") for key in ("hx", "hz", "lx", "lz") if key in keys}
            logicals = (sides["lx"], sides["lz"]) if len(sides) == 4 else None
            return Content(symplectic=[css_rows(sides["hx"], sides["hz"], name)], logicals=logicals)
        if len(members) == 1:
            return Content(bare=[binary(load(next(iter(keys))), name)])
    found = ", ".join(member.filename.removesuffix(".npy") for member in members[:10])
    raise InputError(
        f"{name} holds several arrays ({found}). Name the two check matrices hx and hz, or save one to a file."
    )
