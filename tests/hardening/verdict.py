"""What may come of a call: a verified solution, an honest failure, or a KrylithError."""

import re
import warnings
from collections import Counter
from contextlib import contextmanager, suppress

import numpy as np
from hardening.strings import random_options
from hardening.systems import random_entries, random_larger, random_right_hand_side, stored
from scipy import sparse
from support import right_hand_side

import krylith
from krylith.core.parsing import parse

#: How many results have been checked, by whether they converged.
CHECKED = Counter()
_EPSILON, _TINY = np.finfo(float).eps, np.finfo(float).smallest_subnormal


@contextmanager
def only_our_complaints():
    """A KrylithError ends the block quietly, and any warning but ours is an error."""
    with warnings.catch_warnings(action="error"), suppress(krylith.KrylithError):
        warnings.simplefilter("ignore", krylith.KrylithWarning)
        yield


def _norm(vector):
    """Without squares, since on Windows and Apple's processors a long double is a double."""
    return np.hypot.reduce(np.abs(vector), initial=0)


def assert_honest(entries, b, result, options):
    """Check a result in extended precision, where no scale overflows."""
    CHECKED[result.converged] += 1
    given = dict(parse(options))
    rtol, atol = float(given.get("ksp_rtol", 1e-8)), float(given.get("ksp_atol", 0))
    assert result.x.shape == b.shape
    assert np.isfinite(result.x).all()
    columns = [(b, result)] if b.ndim == 1 else list(zip(b.T, result.columns, strict=True))
    assert result.converged == all(column.converged for _, column in columns)
    for rhs, column in columns:
        assert column.converged == column.reason.startswith("CONVERGED")
        assert column.converged or column.message
        assert column.iterations <= int(given["ksp_max_it"])
        assert len(column.residuals) == column.iterations + 1
        assert not np.isnan(column.residual_norm)
        if column.converged and given.get("ksp_norm_type") not in ("preconditioned", "natural"):
            A, x, rhs = (each.astype(np.clongdouble) for each in (entries, column.x, rhs))
            # A residual in double precision is known no better than this.
            rounding = (len(x) + 2) * (_EPSILON * _norm(abs(A) @ abs(x)) + len(x) * _TINY)
            if column.reason == "CONVERGED_ROUNDING":
                assert (
                    "ksp_rtol" not in given and _norm(rhs - A @ x) <= 1e-4 * _norm(rhs) + rounding
                )
                rounding += 2e-15 * _norm(abs(A) @ abs(x) + abs(rhs))
            assert _norm(rhs - A @ x) <= (1 + 1e-12) * max(rtol * _norm(rhs), atol) + rounding


def exercise_solver(random, note=print):
    """Set a random solver up for a random matrix, solve, update, and solve again."""
    entries, options = random_entries(random), random_options(random)
    note(f"{options}\n{entries!r}")
    A, b = stored(random, entries), random_right_hand_side(random, entries)
    guess = random_right_hand_side(random, entries)
    # Half of the updates keep the pattern.
    later = random_entries(random, len(entries))
    later = random.choice((later, later * (entries != 0), 0.5 * entries, entries * (later != 0)))
    solver = None
    with only_our_complaints():
        solver = krylith.Solver(A, options)
        # The verdict takes the tolerance as a share of b.
        is_warm = guess.shape == b.shape and random.random() < 0.4
        result = solver.solve(b, guess if is_warm and "initial_residual" not in options else None)
        assert_honest(entries, b, result, options)
        assert solver.view()
    assert np.array_equal(A if isinstance(A, np.ndarray) else A.toarray(), entries)
    if solver is not None:
        with only_our_complaints():
            solver.update(stored(random, later))
            assert_honest(later, b, solver.solve(b), options)
        # Whether or not that update failed, the solver takes another.
        with only_our_complaints():
            solver.update(A)
            assert_honest(entries, b, solver.solve(b), options)


def exercise_larger(random, note=print):
    """A solve and an update on several threads."""
    A, options = random_larger(random), f"{random_options(random)} -threads {random.randint(1, 3)}"
    # Legal, but at this size a thousand blocks or a dense factor would take seconds.
    options = re.sub(r" (100|1024|\d{10})\b", " 5", options)
    note(f"{options}\n{A!r}")
    b = right_hand_side(A)
    with only_our_complaints():
        solver = krylith.Solver(A, options)
        assert_honest(A, b, solver.solve(b), options)
        solver.update(2 * A)
        assert_honest(2 * A, b, solver.solve(b), options)


def exercise_parts(random, note=print):
    """The same for a preconditioner, a format and an ordering on their own."""
    entries, options = random_entries(random), random_options(random)
    note(f"{options}\n{entries!r}")
    A, b = stored(random, entries), random_right_hand_side(random, entries)
    with only_our_complaints():
        order = krylith.ordering(A, random.choice(krylith.components("ordering")))
        assert sorted(order) == list(range(len(entries)))
    with only_our_complaints():
        assert np.array_equal(krylith.matrix(A, options).to_scipy().toarray(), entries)
    with only_our_complaints():
        M = krylith.preconditioner(A, options)
        assert M.view()
        if b.size:
            assert (M @ b).shape == (M.H @ b).shape == b.shape


def exercise_tampering(random, note=print):
    """Overwrite every array of A after the set-up, and use the solver all the same."""
    entries = random_entries(random)
    options = random.choice((random_options(random), "-ksp_max_it 1500 -mat csr"))
    note(f"{options}\n{entries!r}")
    A, b = sparse.csr_array(entries), random_right_hand_side(random, entries)
    with only_our_complaints():
        solver = krylith.Solver(A, options)
        A.indices[:], A.indptr[:] = random.choices((-1, 0, 2**31 - 1), k=2)
        A.data[:: random.choice((1, 2, 7))] = random.choice((np.nan, np.inf, 0, -1e308, 1))
        result = solver.solve(b)
        assert np.isfinite(result.x).all()
        assert solver.view()
        solver.update(entries)
        assert_honest(entries, b, solver.solve(b), options)
