"""The sparse kernels that every family of preconditioners, and any plugin, builds on."""
