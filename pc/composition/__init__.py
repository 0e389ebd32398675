"""Preconditioners made of others: sums and sweeps over blocks, and compiled formulas."""
