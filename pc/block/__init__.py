"""Preconditioners built from blocks of the matrix, and the parts that they share."""

COMPONENTS = {"pc": {"fieldsplit": "fieldsplit:FieldSplit"}}
