"""Random and damaged input. KRYLITH_EXAMPLES sets the number of examples for each property."""

import os

import numpy as np
import pytest
from hardening import mutations, verdict
from hypothesis import given, note, settings
from hypothesis import strategies as st

import krylith

EXAMPLES = int(os.environ.get("KRYLITH_EXAMPLES", 300))


@pytest.mark.parametrize(
    ("exercise", "examples", "solves_per_example"),
    [
        (verdict.exercise_solver, EXAMPLES, 0.3),
        (verdict.exercise_parts, EXAMPLES, 0),
        (verdict.exercise_tampering, EXAMPLES, 0.1),
        (verdict.exercise_larger, EXAMPLES // 10, 0.2),
        (mutations.exercise_options, EXAMPLES, 0),
        (mutations.exercise_reader, EXAMPLES, 0),
    ],
)
def test_every_outcome_is_honest(exercise, examples, solves_per_example):
    @settings(max_examples=examples)
    @given(st.randoms(use_true_random=True))
    def run(random):
        exercise(random, note)

    verdict.CHECKED.clear()
    run()
    # A refusal passes too, so enough of the examples must have got as far as a solution.
    assert verdict.CHECKED[True] >= solves_per_example * examples


def test_the_verdict_catches_a_wrong_solution():
    A, b, options = np.eye(2), np.ones(2), "-ksp_max_it 5"
    result = krylith.solve(A, b, options)
    with pytest.raises(AssertionError):
        verdict.assert_honest(A, (1 + 1e-7) * b, result, options)
