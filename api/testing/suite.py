"""What the suites share."""

import warnings
from typing import Any, ClassVar

import numpy as np
import pytest
from scipy.linalg import norm

from krylith.core import registry
from krylith.core.arrays import Array
from krylith.core.errors import ConvergenceWarning, OptionWarning
from krylith.core.help import component_help
from krylith.core.option import declared_options
from krylith.core.options import ENVIRONMENT, Options
from krylith.core.parsing import OptionsLike, parse
from krylith.solving.result import Result
from krylith.solving.solver import solve

Settings = dict[str, Any]


def checked_solve(A: Any, b: Array, options: OptionsLike, x0: Array | None = None) -> Result:
    """Solve, and assert that the result tells the truth, whether it converged or not.

    The solution is finite, `residual_norm` is its true residual, `converged` means that this
    passed the test, a failure warns, and the arguments are unchanged. Doubtful pairings of
    components are let through in silence.
    """
    settings = dict(parse(options))
    arguments: list[Any] = [getattr(A, "data", None), b, x0]
    copies = [np.copy(argument) for argument in arguments]
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always", ConvergenceWarning)
        warnings.filterwarnings("ignore", ".* assumes a ", OptionWarning)
        result = solve(A, b, settings, x0=x0)
    assert all(map(np.array_equal, arguments, copies)), "The solve changed its arguments."

    assert np.isfinite(result.x).all()
    assert len(result.residuals) == result.iterations + 1
    assert result.converged == result.reason.startswith("CONVERGED")
    assert result.converged != any(each.category is ConvergenceWarning for each in issued)
    residual = norm(b - A @ result.x)
    rounding = 64 * np.finfo(float).eps * norm(abs(A) @ abs(result.x) + abs(b))
    assert abs(result.residual_norm - residual) <= rounding
    if result.converged and result.reason.endswith("TOL"):
        rtol, atol = float(settings.get("ksp_rtol", 1e-8)), float(settings.get("ksp_atol", 0))
        from_x0 = x0 is not None and "ksp_converged_use_initial_residual_norm" in settings
        reference = max(norm(b), norm(b - A @ x0)) if from_x0 else norm(b)
        assert result.residual_norm <= max(rtol * reference, atol) * (1 + 1e-12)
    return result


def assert_close(actual: Array, expected: Array, tolerance: float = 1e-10) -> None:
    """Equal to a tolerance that is relative to the largest entry."""
    assert actual.shape == expected.shape
    assert abs(actual - expected).max(initial=0) <= tolerance * abs(expected).max(initial=0)


class Suite:
    """Runs each test with every item of `options` as `settings`, and of `dtypes` as `dtype`."""

    group: ClassVar[str]
    #: What chooses and configures the component: a string, a dict, or a list or tuple of these.
    options: ClassVar[Any] = None
    #: The scalar types to try; ``(np.float64,)`` for a component that is only real.
    dtypes: ClassVar[tuple[type, ...]] = (np.float64, np.complex128)

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        items = self.options if isinstance(self.options, list | tuple) else [self.options]
        if "settings" in metafunc.fixturenames:
            labels = [
                item if isinstance(item, str) else str((item or {}).get(self.group))
                for item in items
            ]
            metafunc.parametrize("settings", items, ids=labels, indirect=True)
        if "dtype" in metafunc.fixturenames:
            metafunc.parametrize("dtype", self.dtypes)

    @pytest.fixture
    def settings(self, request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch) -> Settings:
        monkeypatch.delenv(ENVIRONMENT, raising=False)
        settings = dict(parse(request.param))
        if not self.component_name(settings):
            pytest.fail(f'Set {type(self).__name__}.options to "-{self.group} NAME".')
        return settings

    def component_name(self, settings: Settings) -> str:
        return Options.read(settings).chosen(self.group) or ""

    def component_class(self, settings: Settings) -> Any:
        return registry.load(self.group, self.component_name(settings))

    def test_is_documented(self, settings: Settings) -> None:
        cls = self.component_class(settings)
        assert (cls.__doc__ or "").strip(), "The first line of the docstring is the help."
        text = component_help(self.group, self.component_name(settings))
        for name, option in declared_options(cls).items():
            assert option.help.strip()
            assert f"-{self.group}_{name} " in text
