"""Its functions are for compiled code: see groups.pxd."""
