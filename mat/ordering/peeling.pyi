# Only C functions: see peeling.pxd.
