"""The task pool: order, errors and interruption."""

import signal
import threading
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from krylith.core.tasks import TaskTree, map_tasks
from krylith.core.threads import HAS_OPENMP, ThreadLimit
from krylith.mat.ordering.elimination import postorder

threaded = pytest.mark.skipif(not HAS_OPENMP, reason="built without OpenMP")


@pytest.fixture(autouse=True, scope="module")
def three_threads():
    with ThreadLimit(3):
        yield


def random_forest(size, rng):
    parents = np.arange(size) + rng.geometric(rng.uniform(0.05, 0.9), size)
    parents = np.where(parents < size, parents, -1).astype(np.int32)
    order = postorder(parents)
    return np.append(np.argsort(order), -1)[parents[order]]


@pytest.mark.parametrize("count", [0, 1, 2, 7, 1000])
def test_each_task_of_a_list_runs_once(count):
    calls = []
    assert map_tasks(lambda k: calls.append(k) or k * k, count, 3) == [k * k for k in range(count)]
    assert sorted(calls) == list(range(count))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 150), st.integers(0, 10**6), st.booleans(), st.booleans())
def test_a_tree_runs_in_its_order(size, seed, downward, serial_trunk):
    rng = np.random.default_rng(seed)
    parents, calls = random_forest(size, rng), []
    tree = TaskTree(parents, rng.exponential(size=size) ** 3, 3, serial_trunk)
    tree.map(calls.append, downward)
    assert sorted(calls) == list(range(size))
    when, children = np.argsort(calls), np.flatnonzero(parents >= 0)
    assert ((when[children] > when[parents[children]]) == downward).all()


@threaded
def test_siblings_run_at_once_and_the_trunk_on_the_caller():
    meeting = threading.Barrier(2, timeout=30)

    def task(k):
        if k < 2:
            meeting.wait()
        return threading.get_ident()

    left, right, root = TaskTree([2, 2, -1], [1, 1, 1], 2, serial_trunk=True).map(task)
    assert left != right and root == threading.get_ident()


def test_the_first_error_in_serial_order_is_raised():
    def task(k):
        time.sleep(0.02 * (k == 1))
        if k in (1, 2, 5):
            raise KeyError(k)

    with pytest.raises(KeyError, match="1"):
        map_tasks(task, 9, 3)
    with pytest.raises(KeyError, match="5"):
        TaskTree([-1] * 9, range(9, 0, -1), 3).map(task, downward=True)


def test_no_task_runs_after_its_child_has_failed():
    calls = []
    with pytest.raises(ZeroDivisionError):
        TaskTree([2, 2, -1], [1, 1, 1], 2).map(lambda k: calls.append(k) or 1 / (k - 1))
    assert sorted(calls) == [0, 1]


def test_ctrl_c_ends_a_run():
    calls = []

    def task(k):
        if k == 0:
            signal.raise_signal(signal.SIGINT)
        calls.append(k)
        time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        map_tasks(task, 1000, 3)
    assert len(calls) < 1000


def test_a_pool_inside_a_task_runs_on_that_thread():
    def task(_):
        return set(map_tasks(lambda _: threading.get_ident(), 5, 3)) == {threading.get_ident()}

    assert all(map_tasks(task, 4, 3))


@pytest.mark.parametrize("parents", [[0], [2, -1, -1], [-1, 0], [5, -1], [2, 3, 3, -1]])
def test_a_forest_that_is_not_in_postorder_is_refused(parents):
    with pytest.raises(ValueError, match="postorder"):
        TaskTree(parents, np.ones(len(parents)), 2)
