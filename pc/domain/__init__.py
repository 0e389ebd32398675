"""Domain decomposition."""

COMPONENTS = {
    "pc": {
        "asm": "asm:Schwarz",
        "bjacobi": "bjacobi:BlockJacobi",
        "neumann_neumann": "neumann_neumann:NeumannNeumann",
        "redundant": "around:Redundant",
    }
}
