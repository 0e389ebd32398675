# Only C functions: see band.pxd.
