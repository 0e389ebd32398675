from krylith.core.arrays import Array
from krylith.pc.direct.substitution import Substitution

def inverse_entries(factors: Substitution, rows: Array, columns: Array) -> tuple[Array, Array]: ...
