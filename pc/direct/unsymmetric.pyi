# Only C functions: see unsymmetric.pxd.
