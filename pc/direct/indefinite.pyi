# Only C functions: see indefinite.pxd.
