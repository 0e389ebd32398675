# Only C functions: see assembly.pxd.
