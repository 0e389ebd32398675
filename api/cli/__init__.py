"""The command line.

A command is a module of this package with ``configure(parser)`` and ``run(arguments)``, which
returns the exit code. It takes solver options if it sets a default for `options`, and answers
``-help`` itself if it sets one for `lists_options`.
"""

import errno
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

import krylith
from krylith.cli.output import remark

COMMANDS = {
    "solve": "Solve A x = b.",
    "compare": "Run many solvers on many matrices.",
    "tune": "Search for the fastest options for a matrix.",
    "info": "Describe a matrix, or this installation.",
    "convert": "Write a matrix or vector in another format.",
    "list": "List the installed components and the gallery.",
    "help": "Describe a component and its options, or a gallery problem.",
}
BAD_INPUT = 2
# As a shell reports a death by SIGINT and by SIGPIPE.
INTERRUPTED, PIPE_CLOSED = 130, 141


def overview() -> str:
    commands = "\n".join(f"  {name:9}{summary}" for name, summary in COMMANDS.items())
    return (
        f"usage: krylith COMMAND ...\n\n{commands}\n\n"
        "For example:\n  krylith solve convection2d:100 -ksp fgmres -pc multilevel_ilu\n"
        "  krylith help pc ilut\n\n"
        "`krylith COMMAND --help` describes a command; `krylith solve -help`, the solver options."
    )


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code: 0 converged, 1 not converged, 2 bad input."""
    _prepare_streams()
    try:
        code = _guarded([*(sys.argv[1:] if argv is None else argv)])
        print(end="", flush=True)
        return code
    except KeyboardInterrupt:
        remark("krylith: interrupted")
        return INTERRUPTED
    except OSError as error:
        # Python flushes once more as it exits, and would complain again.
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # Windows calls a write to a closed pipe an invalid argument.
        invalid = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
        if invalid or isinstance(error, BrokenPipeError):
            return PIPE_CLOSED
        remark(f"krylith: error: {error}")
        return BAD_INPUT


def _prepare_streams() -> None:
    """Let any text be printed, also where the shell has closed the stream."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        if hasattr(stream := getattr(sys, name), "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def _guarded(words: Sequence[str]) -> int:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: remark(f"krylith: warning: {message}")
        try:
            return _dispatch(words)
        except SystemExit as exit:
            return exit.code if isinstance(exit.code, int) else BAD_INPUT
        except krylith.KrylithError as error:
            remark(f"krylith: error: {error}")
        except MemoryError:
            remark("krylith: error: out of memory. Try a preconditioner with less fill.")
        except OSError:
            raise
        except Exception:
            # A fault in a plugin or in krylith. Python's own exit code would mean "not converged".
            remark(traceback.format_exc().rstrip())
        return BAD_INPUT


def _dispatch(words: Sequence[str]) -> int:
    if not words or words[0] in ("-h", "--help"):
        print(overview())
        return 0 if words else BAD_INPUT
    if words[0] in ("--version", "-version", "-V"):
        print(f"krylith {krylith.__version__}")
        return 0
    if words[0].startswith("-") and "-help" in words:
        print(overview(), end="\n\n")
        words = ["solve", *words]
    name = words[0]
    if name not in COMMANDS:
        from krylith.core.suggest import did_you_mean

        raise krylith.OptionError(
            f"There is no command {name!r}.{did_you_mean(name, COMMANDS)} "
            f"The commands are {', '.join(COMMANDS)}."
        )
    from krylith.cli.arguments import Parser

    warnings.simplefilter("default", krylith.KrylithWarning)
    command = import_module(f"krylith.cli.{name}")
    parser = Parser(name, COMMANDS[name])
    command.configure(parser)
    return command.run(parser.parse_mixed([*words[1:]]))
