"""The automatic choice of a preconditioner."""

COMPONENTS = {"pc": {"auto": "preconditioner:Auto"}}
