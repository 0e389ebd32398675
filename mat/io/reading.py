"""From a path or a stream to its contents, by what its first bytes show."""

import io
import lzma
import os
import struct
import tarfile
import tokenize
import zipfile
import zlib
from importlib import import_module
from typing import IO, Any, TypeAlias

from krylith.core.errors import (
    FileError,
    InputError,
    InputTypeError,
    KrylithError,
    MissingFileError,
    TooLargeError,
)
from krylith.core.suggest import did_you_mean
from krylith.core.text import decode
from krylith.mat.io import (
    archives,
    entry_lists,
    harwell_boeing,
    hypre,
    matlab,
    matrix_market,
    numpy_files,
    petsc,
    plain_text,
)
from krylith.mat.io.contents import Contents
from krylith.mat.io.request import LISTS, SCALARS, Request
from krylith.mat.io.text import normalize

Source: TypeAlias = str | bytes | os.PathLike[str] | IO[Any]

HEAD_BYTES = 2**16
MAX_LAYERS = 4
PARTS = ("matrix", "rhs", "guess", "solution", "elements")
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
#: What the libraries under the readers raise for bytes that are not what they should be.
_DAMAGE = (
    *(EOFError, OSError, ValueError, TypeError, LookupError, ArithmeticError, RuntimeError),
    *(SyntaxError, tokenize.TokenError),
    *(struct.error, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile),
)


def read(
    source: Source,
    part: str = "matrix",
    *,
    name: str | None = None,
    format: str | None = None,
    dtype: Any = None,
) -> Any:
    """Read a matrix or vector, in whatever format the file's content shows.

    Parameters
    ----------
    source : path or open file
        Matrix Market, Harwell-Boeing, Rutherford-Boeing, PETSc binary, MATLAB, .npz, .npy,
        hypre's IJ or plain text; it may be compressed, or lie in a tar or zip archive.
    part : {"matrix", "rhs", "guess", "solution", "elements"}
        What to return. A part that the file lacks is None. Elements are pairs of the
        variables, counted from 0, and a dense matrix (in a pattern, None).
    name : str, optional
        The variable or member to read, where the file has several.
    format : {"entries", "symmetric-entries", "hypre", "abaqus"}, optional
        Read plain text as a sparse matrix with a line for each entry, not as a dense table.
    dtype : {"float64", "complex128", "float32", "complex64"}, optional
        How a PETSc file stores its values, which it does not say itself.

    Returns
    -------
    scipy.sparse.csr_array, or a NumPy array for a dense file; float64 or complex128.

    Examples
    --------
    >>> import io
    >>> krylith.read(io.StringIO("1.5\\n2.5D+02\\n")).tolist()
    [1.5, 250.0]
    """
    if part not in PARTS:
        raise InputError(
            f"The parts of a file are {', '.join(PARTS)}, not {part!r}. For a variable, use name=."
        )
    return getattr(load(source, Request.checked(name, format, dtype)), part)


def load(source: Source, request: Request) -> Contents:
    """All that a file holds."""
    if hasattr(source, "read"):
        label = str(getattr(source, "name", "The stream"))
        return _located(_in_memory(source, label), label, request, 0)
    if not isinstance(source, str | bytes | os.PathLike):
        raise InputTypeError(f"Give a path or an open file, not {type(source).__name__}.")
    path = os.fsdecode(source)
    with _opened(path) as file:
        stream = file if file.seekable() else io.BytesIO(file.read())
        return _located(_with_other_ranks(stream, path, request), path, request, 0)


def _with_other_ranks(stream: IO[bytes], path: str, request: Request) -> IO[bytes]:
    """hypre's files of all ranks, joined, if this is the first of several."""
    _, *others = hypre.rank_files(os.path.expanduser(path))
    if not others:
        return stream
    parts = [stream.read()]
    if "hypre" in (request.format, request.name) or hypre.recognizes(_text(parts[0][:HEAD_BYTES])):
        for other in others:
            with _opened(other) as file:
                parts.append(file.read())
    return io.BytesIO(b"".join(parts))


def _text(head: bytes) -> bytes:
    return normalize(decode(head).encode())


def missing(path: str) -> MissingFileError:
    folder, base = os.path.split(path)
    try:
        hint = did_you_mean(base, os.listdir(folder or "."))
    except (OSError, ValueError):
        hint = ""
    return MissingFileError(f"There is no file {path}.{hint}")


def _in_memory(file: Any, label: str) -> IO[bytes]:
    try:
        content = file.read()
    except (EOFError, OSError, ValueError) as error:
        cure = "Give the path, or a file opened with 'rb'."
        raise FileError(f"Cannot read {label}: {str(error).rstrip('.')}. {cure}") from error
    return io.BytesIO(content.encode(errors="replace") if isinstance(content, str) else content)


def _opened(path: str) -> IO[bytes]:
    try:
        return open(os.path.expanduser(path), "rb")
    except FileNotFoundError:
        raise missing(path) from None
    except (OSError, ValueError) as error:
        # Windows says of a folder only that permission is denied.
        reason = "it is a directory" if os.path.isdir(path) else getattr(error, "strerror", error)
        raise FileError(f"Cannot read {path}: {reason}.") from None


def _located(stream: IO[bytes], label: str, request: Request, layers: int) -> Contents:
    try:
        return _contents(stream, request, layers)
    except KrylithError as error:
        error.locate(label)
        raise
    except MemoryError:
        raise TooLargeError(f"{label}: what it holds does not fit in memory.") from None
    except _DAMAGE as error:
        raise InputError(f"{label}: the file is cut off or damaged ({error}).") from error


def _contents(stream: IO[bytes], request: Request, layers: int) -> Contents:
    if layers > MAX_LAYERS:
        raise InputError(f"it is packed more than {MAX_LAYERS} times over. Unpack it first.")
    head = stream.read(HEAD_BYTES)
    stream.seek(0)
    for magic, module in _COMPRESSIONS.items():
        if head.startswith(magic):
            with import_module(module).open(stream) as inflated:
                return _contents(inflated, request, layers + 1)
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return _from_zip(stream, request, layers + 1)
    if archives.is_tar(head):
        return _from_tar(stream, request, layers + 1)
    if petsc.recognizes(head):
        request = request.with_name_as("dtype", SCALARS)
        _refuse_unused(request._replace(dtype=None))
        return petsc.read(stream, request.name, request.dtype)
    if matlab.recognizes(head):
        _refuse_unused(request)
        return matlab.read(stream, request.name)
    request = request.with_name_as("format", LISTS)
    if request.name is not None:
        raise InputError(f"this format has no named parts, so {request.name!r} cannot be chosen.")
    if numpy_files.recognizes(head):
        _refuse_unused(request)
        return numpy_files.read_npy(stream)
    return _from_text(stream, _text(head), request)


def _refuse_unused(request: Request) -> None:
    if request.format:
        raise InputError(f"it is not plain text, so the format {request.format} does not apply.")
    if request.dtype:
        raise InputError("dtype= says how a PETSc file stores its values, and this is none.")


def _from_text(stream: IO[bytes], head: bytes, request: Request) -> Contents:
    if matrix_market.recognizes(head):
        _refuse_unused(request)
        return matrix_market.read(stream)
    if harwell_boeing.recognizes(head):
        _refuse_unused(request)
        return harwell_boeing.read(stream)
    if b"\0" in head.rstrip(b"\0") or head.startswith((b"\0", b"\xc2\x80")):
        raise InputError(
            "its format is not known. These are: Matrix Market, Harwell-Boeing, Rutherford-Boeing, "
            "PETSc binary, MATLAB, .npz, .npy and plain text. Pickles are never loaded."
        )
    _refuse_unused(request._replace(format=None))
    if request.format == "hypre" or (not request.format and hypre.recognizes(head)):
        return hypre.read(stream)
    if request.format or entry_lists.has_heading(head):
        return entry_lists.read(stream, request.format or (None if request.square else "entries"))
    return plain_text.read(stream, request.square)


def _from_zip(stream: IO[bytes], request: Request, layers: int) -> Contents:
    with zipfile.ZipFile(stream) as archive:
        members = [member for member in archive.namelist() if not member.endswith("/")]
        if all(member.endswith(".npy") for member in members):
            _refuse_unused(request)
            return numpy_files.read_npz(archive, request.name)

        def load_member(member: str, request: Request) -> Contents:
            with archive.open(member) as inner:
                return _located(inner, member, request, layers)

        return archives.read(members, load_member, request)


def _from_tar(stream: IO[bytes], request: Request, layers: int) -> Contents:
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        members = {member.name: member for member in archive if member.isfile()}
        while stream.read(HEAD_BYTES):
            pass  # At the end, a compressed stream tests its checksum.

        def load_member(member: str, request: Request) -> Contents:
            inner = archive.extractfile(members[member])
            assert inner is not None
            return _located(inner, member, request, layers)

        return archives.read(list(members), load_member, request)
