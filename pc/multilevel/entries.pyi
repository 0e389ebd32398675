# Only C functions: see entries.pxd.
