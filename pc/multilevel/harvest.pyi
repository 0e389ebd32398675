# Only for compiled code: see harvest.pxd.
