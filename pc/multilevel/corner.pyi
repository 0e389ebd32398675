# Only C functions: see corner.pxd.
