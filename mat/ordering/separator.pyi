# Only C functions: see separator.pxd.
