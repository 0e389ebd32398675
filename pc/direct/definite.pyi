# Only C functions: see definite.pxd.
