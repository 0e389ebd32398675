# Only C functions: see dense.pxd.
