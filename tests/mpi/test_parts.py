"""What a rank does by itself: build its box of a grid, and number its columns. No MPI starts."""

import inspect

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import krylith
from krylith.mat.canonical import from_scipy
from krylith.mat.gallery.shapes import GRIDS
from krylith.mat.mpi import columns, parcel
from krylith.mat.mpi.boxes import Boxes


def test_each_problem_that_comes_in_parts_has_its_grids():
    functions = {name: getattr(krylith.gallery, name) for name in krylith.gallery.__all__}
    assert set(GRIDS) == {
        k for k, f in functions.items() if "rows" in inspect.signature(f).parameters
    }


@pytest.mark.parametrize("name", GRIDS)
def test_gallery_rows_are_those_of_the_whole(name):
    build = getattr(krylith.gallery, name)
    whole = build(5).toarray()
    n = len(whole)
    for rows in (range(0), range(3, 4), range(2, n - 2), range(n), np.arange(1, n, 3)):
        np.testing.assert_array_equal(build(5, rows=rows).toarray(), whole[list(rows)])
    for rows in (
        range(0, 4, 2),
        np.array([2, 1]),
        np.array([n]),
        np.array([-1]),
        np.ones(1),
        "all",
    ):
        with pytest.raises(krylith.InputError, match="rows must be"):
            build(5, rows=rows)


@pytest.mark.parametrize("name", ["poisson1d", "convection3d", "diffusion2d", "stokes"])
@pytest.mark.parametrize(("m", "ranks"), [(5, 1), (5, 3), (7, 4), (5, 12), (2, 27)])
def test_the_boxes_make_up_the_permuted_matrix(name, m, ranks):
    build = getattr(krylith.gallery, name)
    whole = build(m).toarray()
    boxes = Boxes.compact(GRIDS[name](m), len(whole), ranks)
    order = np.concatenate([boxes.rows(rank) for rank in range(ranks)])
    assert sorted(order) == list(range(len(whole)))
    for rank in range(ranks):
        part = build(m, rows=boxes.rows(rank))
        boxes.renumber_columns(part, rank)
        np.testing.assert_array_equal(part.toarray(), whole[boxes.rows(rank)][:, order])
        assert all((np.diff(row) > 0).all() for row in np.split(part.indices, part.indptr))


def test_boxes_are_as_near_cubes_as_the_ranks_allow():
    counts = [Boxes.compact([(100,) * 3], 10**6, ranks).counts for ranks in (2, 7, 12, 1000)]
    assert counts == [(2, 1, 1), (7, 1, 1), (3, 2, 2), (10, 10, 10)]


def test_a_box_of_eight_billion_unknowns():
    m, side = 2000, 20
    boxes = Boxes.compact([(m,) * 3], m**3, 100**3)
    rank = np.ravel_multi_index((98, 50, 7), boxes.counts)
    part = krylith.gallery.poisson3d(m, rows=boxes.rows(rank))
    boxes.renumber_columns(part, rank)
    owners, counts = np.unique(part.indices // side**3, return_counts=True)
    assert (owners - rank).tolist() == [-10_000, -100, -1, 0, 1, 100, 10_000]
    assert np.delete(counts, 3).tolist() == [side**2] * 6
    first = int(rank) * side**3
    inside = (part.indices >= first) & (part.indices < first + side**3)
    np.testing.assert_array_equal(
        part.indices[inside] - first, krylith.gallery.poisson3d(side).indices
    )


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(0, 40), max_size=60),
    st.integers(0, 30),
    st.integers(0, 10),
    st.sampled_from([(0, 1), (2**31 - 20, 1), (2**40, 1), (0, 2**33)]),
)
def test_a_window_numbers_its_columns_in_order(values, first, size, spacing):
    offset, step = spacing
    numbers = offset + step * np.array(values, np.int64)
    numbers, first = (
        numbers if offset or step > 1 else numbers.astype(np.int32),
        offset + step * first,
    )
    own = range(first, first + size)
    ghosts = columns.distinct_outside(numbers, own.start, own.stop)
    assert ghosts.tolist() == sorted(set(numbers.tolist()) - set(own))
    for kept in (ghosts[::2].copy(), ghosts):
        window = sorted([*kept.tolist(), *own])
        positions = columns.positions_of(numbers, own.start, own.stop, kept)
        assert positions.tolist() == [window.index(k) if k in window else -1 for k in numbers]
    below = int((ghosts < first).sum())
    back = columns.mapped(positions, slice(below, below + size), first, ghosts)
    np.testing.assert_array_equal(back, numbers)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 6), st.integers(0, 4), st.integers(0, 4), st.booleans(), st.integers(0, 99))
def test_rows_are_split_merged_and_added(rows, below, size, is_complex, seed):
    random, own = np.random.default_rng(seed), slice(below, below + size)
    a, b = (
        random.integers(0, 2, (rows, width)) * random.random((rows, width)) * (1j**is_complex)
        for width in (9, 11)
    )
    A, B = (from_scipy(sparse.csr_array(x if is_complex else x.real)) for x in (a, b))
    starts, places = columns.entries_outside(A, own)
    outer = np.delete(a, own, axis=1)
    np.testing.assert_array_equal(np.diff(starts), np.count_nonzero(outer, axis=1))
    np.testing.assert_array_equal(A.data[places], outer[outer != 0])
    inner = columns.without(A.data, places)
    np.testing.assert_array_equal(inner, a[:, own][a[:, own] != 0])
    np.testing.assert_array_equal(columns.interleaved(inner, places, A.data[places]), A.data)
    # The wider window has one more ghost at each end.
    table = np.delete(np.arange(1, 10, dtype=np.int32), own)
    total = columns.mapped_sum(A, own, below + 1, table, B).to_scipy()
    np.testing.assert_array_equal(total.toarray(), np.pad(a, ((0, 0), (1, 1))) + b)
    assert all((np.diff(row) > 0).all() for row in np.split(total.indices, total.indptr))


@pytest.mark.parametrize(
    "value",
    [
        np.arange(6).reshape(2, 3).T,
        (np.ones((3, 0), complex), np.arange(9, dtype=np.int32)[::2], np.zeros(0, bool)),
        (),
        (np.ones(2), None, "text"),
        (np.ones((2, 2, 2)), np.array(3.0), np.ones(2, np.float32), np.ones(2, ">f8")),
        tuple(np.full(2000, k) for k in range(25)),
    ],
)
def test_a_parcel_arrives_as_it_was(value):
    label, arrays = parcel.packed(value)
    room = parcel.room_for(label)
    for sent, place in zip(arrays, room, strict=True):
        assert sent.flags.c_contiguous and (sent.shape, sent.dtype) == (place.shape, place.dtype)
        place[...] = sent
    arrived = parcel.unpacked(label, room)
    assert label.size == parcel.LABEL_SIZE and type(arrived) is type(value)
    np.testing.assert_equal(arrived, value)
