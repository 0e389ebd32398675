"""Preconditioners for systems of several fields, and for several unknowns to a node."""

COMPONENTS = {
    "pc": {
        "ams": "ams:AMS",
        "cpr": "cpr:CPR",
        "fieldsplit": "fieldsplit:FieldSplit",
        "pbilu": "point_block:PointBlockILU",
        "pbjacobi": "point_block:PointBlockJacobi",
        "pbsor": "point_block:PointBlockSOR",
    }
}
