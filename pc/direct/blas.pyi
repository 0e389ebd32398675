# Only C functions: see blas.pxd.
