# Only C functions: see sweeps.pxd.
