# Only for compiled code: see splitter.pxd.
