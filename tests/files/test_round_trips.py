"""Writing, the binary formats, and archives."""

import gzip
import io
import os
import pickle
import tarfile
import zipfile

import numpy as np
import pytest
import scipy.io
from scipy import sparse
from support import both_scalars, needs_posix, random_dominant, random_sparse, random_vector

import krylith
from krylith.mat.io import writing

SPARSE = ["mtx", "mtx.gz", "mtx.bz2", "mtx.xz", "rua", "rb", "petsc", "npz", "mat", "tar.gz"]
DENSE = ["mtx", "mtx.gz", "petsc", "npz", "npy", "npy.gz", "mat", "txt", "csv", "tgz"]
AWKWARD = [5e-324, -1.7976931348623157e308, 1 / 3, -0.0, 0.0, 1e-100, np.inf, 1e22]


def restored(A, path, **more):
    """Read under a name that says nothing of the format."""
    krylith.write(path, A, **more)
    return krylith.read(path.replace(path.with_name("data")))


def assert_same(found, expected):
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    if sparse.issparse(expected):
        assert isinstance(found, sparse.csr_array)
        assert np.array_equal(found.indptr, expected.indptr)
        assert np.array_equal(found.indices, expected.indices)
        found, expected = found.data, expected.data
    assert found.tobytes() == expected.tobytes()


@both_scalars
@pytest.mark.parametrize("extension", SPARSE)
def test_sparse_matrices_come_back_to_the_bit(tmp_path, extension, dtype):
    awkward = random_sparse(30, dtype)
    awkward.data[: len(AWKWARD)] = AWKWARD
    if dtype is np.complex128:
        awkward.data.imag[: len(AWKWARD)] = AWKWARD[::-1]
    symmetric = sparse.csr_array(random_dominant(20, hermitian=True), dtype=dtype)
    for A in (awkward, awkward[:7], awkward[:, :5], symmetric):
        assert_same(restored(A, tmp_path / f"a.{extension}"), A)


@both_scalars
@pytest.mark.parametrize("extension", DENSE)
def test_arrays_come_back_to_the_bit(tmp_path, extension, dtype):
    arrays = [random_vector(shape, dtype) for shape in [1, 5, (4, 3), (4, 1), (1, 4), (1, 1)]]
    arrays.append(np.array([[3, 3, 3], [1, 1, 1], [2, 2, 2], [3, 3, 3]], dtype))  # as coordinates
    for x in [*arrays, np.array(AWKWARD, dtype), arrays[2].T, np.full((2, 2), 1e-7, dtype)]:
        assert_same(restored(x, tmp_path / f"a.{extension}"), x)


@pytest.mark.parametrize("extension", sorted({*SPARSE, *DENSE}))
def test_empty_matrices(tmp_path, extension):
    matrices = [sparse.csr_array((n, n)) for n in (0, 3)] * (extension in SPARSE)
    for A in matrices + [np.zeros(0), np.zeros((0, 0))] * (extension in DENSE):
        assert_same(restored(A, tmp_path / f"a.{extension}"), A)


@both_scalars
@pytest.mark.parametrize("extension", ["rua", "petsc", "npz", "mat", "tar.gz"])
def test_right_hand_sides_travel_with_the_matrix(tmp_path, extension, dtype):
    A = random_sparse(9, dtype)
    for shape in [9] + [(9, 2)] * (extension != "petsc"):
        b = random_vector(shape, dtype)
        assert_same(restored(A, tmp_path / f"a.{extension}", rhs=b), A)
        assert_same(krylith.read(tmp_path / "data", "rhs"), b)


@pytest.mark.parametrize(
    ("extension", "load", "save"),
    [
        ("mtx", scipy.io.mmread, scipy.io.mmwrite),
        ("rua", scipy.io.hb_read, scipy.io.hb_write),
        ("npz", sparse.load_npz, sparse.save_npz),
        (
            "mat",
            lambda p: scipy.io.loadmat(p)["A"],
            lambda p, A: scipy.io.savemat(p, {"K": A, "n": 1}),
        ),
        (
            "mat",
            lambda p: scipy.io.loadmat(p)["A"],
            lambda p, A: scipy.io.savemat(p, {"K": A}, format="4"),
        ),
    ],
)
def test_scipy_reads_our_files_and_we_read_its(tmp_path, extension, load, save):
    A, path = random_sparse(25), str(tmp_path / f"a.{extension}")
    krylith.write(path, A)
    assert (load(path) != A).nnz == 0
    save(path, sparse.csc_matrix(A))
    assert_same(krylith.read(path), A)


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"])
def test_every_kind_of_sparse_matrix(tmp_path, kind):
    A = sparse.csr_array([[1, 0], [2, 3]]).asformat(kind)
    assert restored(A, tmp_path / "a.mtx").toarray().tolist() == [[1, 0], [2, 3]]
    if kind not in ("lil", "dok"):
        sparse.save_npz(tmp_path / "a.npz", A)
        assert krylith.read(tmp_path / "a.npz").toarray().tolist() == [[1, 0], [2, 3]]


def test_writing_leaves_the_callers_matrix_alone(tmp_path):
    A = sparse.csr_array((np.array([100, 100, 1], np.int8), [1, 1, 0], [0, 3]), shape=(1, 2))
    assert restored(A, tmp_path / "a.mtx").toarray().tolist() == [[1, 200]]
    assert A.indices.tolist() == [1, 1, 0] and A.dtype == np.int8


def test_petsc_with_64_bit_integers():
    content = np.array([1211216, 1, 2, 1, 1, 1], ">i8").tobytes() + np.array([7], ">f8").tobytes()
    assert krylith.read(io.BytesIO(content)).toarray().tolist() == [[0, 7]]


def test_matlab_arrays_of_every_class(tmp_path):
    dense = np.array([[1, 0, 2], [0, 3, 0]])
    arrays = {kind: dense.astype(kind) for kind in ("u1", "i2", "i8", "f4", "c8", "bool")}
    arrays |= {"mask": sparse.csc_array(dense > 0), "entries": sparse.csc_array(dense * 1j)}
    others = {"note": "x", "cell": np.array([1, "a"], object), "empty": {}}
    scipy.io.savemat(tmp_path / "a.mat", {"outer": {"inner": arrays, **others}, **others})
    for name, expected in arrays.items():
        found = krylith.read(tmp_path / "a.mat", name=f"outer.inner.{name}")
        assert sparse.issparse(found) == sparse.issparse(expected)
        assert found.shape == dense.shape and (found != expected).sum() == 0


def test_an_open_file_is_written_in_the_format_of_its_name(tmp_path):
    A = random_sparse(5)
    for name, mode, load in ("a.npz", "wb", sparse.load_npz), ("a.tmp", "w", scipy.io.mmread):
        with open(tmp_path / name, mode) as file:
            krylith.write(file, A)
        assert (load(tmp_path / name) != A).nnz == 0
    with (
        open(tmp_path / "a.npz", encoding="utf-8") as file,
        pytest.raises(krylith.FileError, match="'rb'"),
    ):
        krylith.read(file)


def test_a_variable_is_chosen_by_name(tmp_path):
    K = random_sparse(5)
    scipy.io.savemat(tmp_path / "a.mat", {"K": K, "M": 2 * K, "note": "x"}, do_compression=True)
    with pytest.raises(krylith.InputError, match="K, M"):
        krylith.read(tmp_path / "a.mat")
    assert_same(krylith.read(tmp_path / "a.mat", name="M"), 2 * K)


def encoded(A, format, **more):
    krylith.write(stream := io.BytesIO(), A, format=format, **more)
    return stream.getvalue()


def test_archives_are_read_in_memory(tmp_path):
    A, b = random_sparse(5), random_vector((5, 1))
    members = {"p/p_b.mtx": b, "p/p_coord.mtx": 2 * b, "p/p.mtx": A, "p/._p.mtx": b}
    with (
        tarfile.open(tmp_path / "a", "w:gz") as tar,
        zipfile.ZipFile(tmp_path / "b", "w") as zipped,
    ):
        for name, value in members.items():
            content, member = encoded(value, "mtx"), tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
            zipped.writestr(name, content)
    for path in (tmp_path / "a", tmp_path / "b"):
        assert_same(krylith.read(path), A)
        assert_same(krylith.read(path, "rhs"), b[:, 0])
        assert_same(krylith.read(path, name="p_coord"), 2 * b)
    assert sorted(os.listdir(tmp_path)) == ["a", "b"]


def test_nothing_is_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    np.save(tmp_path / "a.npy", np.array([Marker()]))
    np.savez(tmp_path / "a.npz", A=np.array([Marker()]))
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(Marker()))
    for name in ("a.npy", "a.npz", "a.pkl"):
        with pytest.raises(krylith.InputError, match=r"(?i)pickle"):
            krylith.read(tmp_path / name)
    assert not (tmp_path / "ran").exists()


@pytest.mark.filterwarnings("ignore:invalid escape sequence")
@pytest.mark.parametrize("format", ["mtx", "hb", "petsc", "npz", "mat", "npy", "gz"])
def test_a_damaged_file_is_an_error_and_never_a_crash(format):
    A = random_dominant(4)
    content = encoded(A.toarray() if format == "npy" else A, "mtx" if format == "gz" else format)
    content = gzip.compress(content) if format == "gz" else content
    # A last line that lacks only some digits is a sound Matrix Market file.
    for length in range(1, len(content) - (25 if format == "mtx" else 1), 3):
        if format != "hb" or length > 100:
            with pytest.raises(krylith.InputError):
                krylith.read(io.BytesIO(content[:length]))
    random, refused = np.random.default_rng(0), 0
    for _ in range(300):
        changed = bytearray(content)
        changed[random.integers(len(content))] = random.integers(256)
        try:
            found = krylith.read(io.BytesIO(changed))
        except krylith.InputError:
            refused += 1
        else:
            assert not sparse.issparse(found) or found.check_format(full_check=True) is None
    assert refused > 10


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def fail(stream, matrix):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    path = tmp_path / "a.mtx"
    path.write_text("old")
    monkeypatch.setitem(writing.FORMATS, "mtx", writing.Format(fail))
    with pytest.raises(krylith.FileError, match="No space"):
        krylith.write(path, np.eye(2))
    assert path.read_text() == "old" and os.listdir(tmp_path) == ["a.mtx"]


@needs_posix
def test_a_write_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "a.txt", tmp_path / "link.txt"
    path.touch(0o600)
    link.symlink_to(path)
    krylith.write(link, [1.5])
    assert (
        link.is_symlink() and path.read_text() == "1.5\n" and path.stat().st_mode & 0o777 == 0o600
    )


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda p: krylith.read(p / "none.mtx"), FileNotFoundError, "no file"),
        (lambda p: krylith.read(p), krylith.FileError, "directory"),
        (lambda p: krylith.read(3), TypeError, "path"),
        (lambda p: krylith.read(io.BytesIO(b"1 2"), format="entry"), ValueError, "entries"),
        (lambda p: krylith.read(io.BytesIO(b"1 2"), dtype="int8"), ValueError, "complex64"),
        (lambda p: krylith.read(io.BytesIO(b"1 2"), dtype="float32"), ValueError, "PETSc"),
        (lambda p: krylith.write(p / "no/a.mtx", [1]), krylith.FileError, "no folder"),
        (lambda p: krylith.write(p / "a.petsc", [1], rhs=[1]), ValueError, "is a vector"),
        (lambda p: krylith.write(p / "a.xlsx", [1]), ValueError, "mtx"),
        (lambda p: krylith.write(np.eye(2), p / "a.mtx"), TypeError, "path comes first"),
        (lambda p: krylith.write(p / "a.npy", sparse.eye_array(2)), ValueError, "npz"),
        (lambda p: krylith.write(p / "a.mtx", np.eye(2), rhs=[1, 2]), ValueError, "right-hand"),
    ],
)
def test_wrong_calls(tmp_path, call, error, message):
    with pytest.raises(error, match=message) as caught:
        call(tmp_path)
    assert isinstance(caught.value, krylith.KrylithError) and not os.listdir(tmp_path)
