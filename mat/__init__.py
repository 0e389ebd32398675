"""Matrix formats, orderings, files and the gallery."""

COMPONENTS = {
    "mat": {
        "auto": "auto.choice:Auto",
        "band": "formats.band:Band",
        "bsr": "formats.bsr:BSR",
        "coo": "formats.coo:COO",
        "csc": "csr:CSC",
        "csr": "csr:CSR",
        "dia": "formats.dia:DIA",
        "elemental": "formats.elemental:Elemental",
        "ell": "formats.ell:ELL",
        "mpi": "mpi.matrix:Distributed",
        "msr": "formats.msr:MSR",
        "shell": "formats.shell:Shell",
        "skyline": "formats.skyline:Skyline",
    }
}
