# Only C functions: see landmarks.pxd.
