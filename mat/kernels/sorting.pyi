"""Its functions are for compiled code: see sorting.pxd."""
