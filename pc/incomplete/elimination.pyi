from typing import Any

from krylith.pc.triangular.factors import Factors

def eliminate(
    start: Factors, rule: dict[str, Any], hermitian: bool, diagonal_only: bool = False
) -> tuple[Factors | None, dict[str, Any]]: ...
