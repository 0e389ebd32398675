"""From a string, a list, a dict or a file to a sequence of (name, value) pairs."""

import os
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from krylith.core.errors import OptionError
from krylith.core.registry import group_hint
from krylith.core.standins import Pair, with_standins
from krylith.core.text import decode

OptionsLike: TypeAlias = str | Sequence[Any] | Mapping[str, Any] | None

MAX_OPTIONS = 10_000
MAX_NAME_LENGTH = 1000
MAX_FILE_DEPTH = 8
MAX_FILE_BYTES = 2**20
_NAME = re.compile(r"--?(?!(?:inf|infinity|nan)$)([a-z]\w*)(?:=(.*))?$", re.IGNORECASE | re.DOTALL)


def parse(options: OptionsLike) -> Sequence[Pair]:
    """The pairs in order, each options file in its place. A bare option has the value None."""
    return with_standins(list(_limited(options)))


def _limited(options: OptionsLike) -> Iterator[Pair]:
    for count, (name, value) in enumerate(_with_files(_pairs(options), ())):
        if count == MAX_OPTIONS:
            raise OptionError(f"There are more than {MAX_OPTIONS:,} options, files included.")
        if len(name) > MAX_NAME_LENGTH:
            raise OptionError(f"The name -{name[:40]}... has over {MAX_NAME_LENGTH:,} characters.")
        if name != "options_file":
            yield name, value


def _with_files(pairs: Iterable[Pair], open_files: tuple[str, ...]) -> Iterator[Pair]:
    for name, value in pairs:
        yield name, value
        if name == "options_file":
            yield from _read_file(value, open_files)


def is_option_name(word: str) -> bool:
    return _NAME.match(word) is not None


def split(text: str, comments: bool = False) -> list[str]:
    """Words as a shell splits them, except that a backslash is an ordinary character."""
    if not comments and "'" not in text and '"' not in text:
        return text.split()
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", "#" if comments else ""
    try:
        return list(lexer)
    except ValueError:
        raise OptionError(f"A quotation mark is not closed in the options {text!r}.") from None


def _pairs(options: OptionsLike) -> Iterator[Pair]:
    if options is None:
        return
    if isinstance(options, str):
        yield from _pair_up(split(options))
    elif isinstance(options, Mapping):
        for name, value in options.items():
            yield from _from_item(str(name).lstrip("-").lower(), value)
    elif isinstance(options, list | tuple):
        # Like sys.argv, a list may begin with the program's name.
        first = options[0] if options else None
        has_program = isinstance(first, str) and (first == "-c" or not first.startswith("-"))
        yield from _pair_up(options[has_program:])
    else:
        raise OptionError(
            f"Options are a string, a list or a dict, not {type(options).__name__}: "
            "for example '-ksp cg -pc jacobi'."
        )


def _from_item(name: str, value: Any) -> Iterator[Pair]:
    """A function or a LinearOperator in place of a preconditioner's name means a shell."""
    stem = name.removesuffix("_type")
    is_operator = (callable(value) or hasattr(value, "matvec")) and not isinstance(value, type)
    if is_operator and stem.rpartition("_")[2] == "pc":
        yield from ((name, "shell"), (f"{stem}_operator", value))
    else:
        # In petsc4py's dicts, an empty string marks a flag.
        yield name, None if isinstance(value, str) and not value else value


def _pair_up(words: Sequence[Any]) -> Iterator[Pair]:
    waiting = None
    for word in words:
        match = _NAME.match(word) if isinstance(word, str) else None
        if match:
            if waiting:
                yield waiting, None
            waiting = match[1].lower()
            if match[2] is not None:
                yield waiting, match[2]
                waiting = None
        elif waiting:
            yield waiting, word
            waiting = None
        else:
            raise OptionError(
                f"{word!r} belongs to no option.{group_hint(word)} A name begins with a plain "
                "hyphen and takes at most one value, as in '-ksp cg -ksp_rtol 1e-6'."
            )
    if waiting:
        yield waiting, None


def _read_file(path: Any, open_files: tuple[str, ...]) -> Iterator[Pair]:
    if not isinstance(path, str | os.PathLike):
        raise OptionError("-options_file needs the path of a file.")
    # A file that another one names is found beside that one.
    path = os.path.join(os.path.dirname(open_files[-1]), path) if open_files else os.fspath(path)
    if len(open_files) == MAX_FILE_DEPTH:
        raise OptionError(f"Options files nest deeper than {MAX_FILE_DEPTH}: does {path} loop?")
    for number, line in enumerate(read_lines(path), 1):
        try:
            pairs = list(_pair_up(split(line, comments=True)))
        except OptionError as error:
            error.locate(f"{path}, line {number}")
            raise
        yield from _with_files(pairs, (*open_files, path))


def read_lines(path: str) -> list[str]:
    """The lines of a file of options, in whatever encoding it was saved."""
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise OptionError(f"Cannot read the options file {path}: {error}.") from None
    if len(content) > MAX_FILE_BYTES:
        raise OptionError(f"{path} is too long for an options file (over 1 MiB).")
    return decode(content).splitlines()
