# Only C functions: see packing.pxd.
