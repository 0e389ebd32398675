"""Archives laid out as SuiteSparse's are: NAME/NAME.mtx, with NAME_b.mtx and others beside it."""

import io
import re
import tarfile
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import IO, Any

from krylith.core.arrays import Array
from krylith.core.errors import InputError
from krylith.core.suggest import did_you_mean
from krylith.mat.io import matrix_market
from krylith.mat.io.contents import Contents, vectors
from krylith.mat.io.request import Request

_SIDE_FILES = re.compile(r"(^|/)(\.|__MACOSX|readme|licen[cs]e)", re.IGNORECASE)


def is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def _stem(member: str) -> str:
    name = re.sub(r"\.(gz|bz2|xz)$", "", PurePosixPath(member).name)
    return PurePosixPath(name).stem


def read(
    members: list[str], load: Callable[[str, Request], Contents], request: Request
) -> Contents:
    """The main member, with its right-hand side and solution. `load` reads one member."""
    members = [each for each in members if not _SIDE_FILES.search(each.removeprefix("./"))]
    main = _named(members, request.name) if request.name else _main(members)
    contents = load(main, request._replace(name=None))
    for member in members:
        part = {f"{_stem(main)}_b": "rhs", f"{_stem(main)}_x": "solution"}.get(_stem(member))
        if part and PurePosixPath(member).parent == PurePosixPath(main).parent:
            setattr(contents, part, vectors(load(member, Request(dtype=request.dtype)).matrix))
    return contents


def _named(members: list[str], name: str) -> str:
    for member in members:
        if name in (member, PurePosixPath(member).name, _stem(member)):
            return member
    hint = did_you_mean(name, map(_stem, members))
    raise InputError(f"the archive has no {name!r}.{hint} It holds {', '.join(members)}.")


def _main(members: list[str]) -> str:
    shortest = min(map(_stem, members), key=len, default="")
    for candidates in (
        [each for each in members if _stem(each) == PurePosixPath(each).parent.name],
        [each for each in members if not _stem(each).startswith(f"{shortest}_")],
    ):
        if len(candidates) == 1:
            return candidates[0]
    listing = ", ".join(members) or "no file"
    raise InputError(
        f"it is not plain which is the matrix: the archive holds {listing}. "
        "Choose one with name=, or on the command line as FILE:NAME."
    )


def write_tar(
    stream: IO[bytes], matrix: Any, rhs: Array | None = None, name: str = "matrix"
) -> None:
    with tarfile.open(fileobj=stream, mode="w|") as archive:
        for suffix, value in (("", matrix), ("_b", rhs)):
            if value is not None:
                content = io.BytesIO()
                matrix_market.write(content, value)
                member = tarfile.TarInfo(f"{name}/{name}{suffix}.mtx")
                member.size = content.tell()
                content.seek(0)
                archive.addfile(member, content)
