"""What is printed or called as a solve proceeds, in PETSc's layout."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

from krylith.core.errors import OptionError

if TYPE_CHECKING:
    from krylith.ksp.base import KSP

Watcher: TypeAlias = Callable[["KSP", int, float], None]


def say(method: "KSP", text: str) -> None:
    """Print once, however many processes there are, indented by the depth of nesting."""
    if method.space.reducer.rank == 0:
        print("  " * method.options.depth + text, flush=True)


def _heading(method: "KSP", iteration: int) -> None:
    if iteration == 0 and method.prefix:
        say(method, f"  Residual norms for {method.prefix} solve.")


def _print_norm(method: "KSP", iteration: int, norm: float) -> None:
    _heading(method, iteration)
    say(method, f"{iteration:3d} KSP Residual norm {norm:14.12e}")


def _print_short_norm(method: "KSP", iteration: int, norm: float) -> None:
    _heading(method, iteration)
    if norm <= 1e-11:
        text = "< 1.e-11"
    elif norm <= 1e-9:
        text = f"{norm:5.3e}"
    else:
        text = f"{norm:g}" + "." * f"{norm:g}".isdigit()
    say(method, f"{iteration:3d} KSP Residual norm {text}")


def _print_true_norm(method: "KSP", iteration: int, norm: float) -> None:
    _heading(method, iteration)
    b = method.right_hand_side()
    true_norm = method.norm(method.test.current_residual())
    relative = true_norm / (method.norm(b) or 1)
    say(
        method,
        f"{iteration:3d} KSP {method.norm_type} resid norm {norm:14.12e} "
        f"true resid norm {true_norm:14.12e} ||r(i)||/||b|| {relative:14.12e}",
    )


def _call_monitor(method: "KSP", iteration: int, norm: float) -> None:
    method.monitor(iteration, norm)


def _call_back(method: "KSP", iteration: int, norm: float) -> None:
    if iteration > 0:
        method.callback(method.current_iterate())


def watcher_for(method: "KSP") -> Watcher | None:
    """One function that runs every monitor that the options ask for; None if there is none."""
    if not (isinstance(method.monitor, bool) or callable(method.monitor)):
        raise OptionError(f"-{method.prefix}ksp_monitor takes true, false or a function.")
    if not (method.callback is None or callable(method.callback)):
        raise OptionError(f"-{method.prefix}ksp_callback takes a function.")
    wanted = (
        (method.monitor is True, _print_norm),
        (callable(method.monitor), _call_monitor),
        (method.monitor_short, _print_short_norm),
        (method.monitor_true_residual, _print_true_norm),
        (method.callback, _call_back),
    )
    watchers = [watcher for is_wanted, watcher in wanted if is_wanted]

    def watch(method: "KSP", iteration: int, norm: float) -> None:
        for watcher in watchers:
            watcher(method, iteration, norm)

    return watch if watchers else None


def print_reason(method: "KSP") -> None:
    subject = f"Linear {method.prefix} solve" if method.prefix else "Linear solve"
    verb = "converged" if method.reason.startswith("CONVERGED") else "did not converge"
    say(method, f"{subject} {verb} due to {method.reason} iterations {method.test.iterations}")
