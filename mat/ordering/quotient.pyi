# Only C functions: see quotient.pxd.
