from krylith.core.arrays import Array
from krylith.pc.multilevel.panel import Side

def earliest_entries(side: Side, weak: float) -> Array: ...
