"""Orderings and matchings."""

COMPONENTS = {
    "ordering": {
        "amd": "amd:ApproximateMinimumDegree",
        "cm": "envelope:CuthillMcKee",
        "gps": "envelope:GibbsPooleStockmeyer",
        "md": "amd:MinimumDegree",
        "multicolor": "multicolor:Multicolor",
        "natural": "natural:Natural",
        "nd": "nd:NestedDissection",
        "rcm": "envelope:ReverseCuthillMcKee",
    }
}
