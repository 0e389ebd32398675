"""Results and progress, as people see them in terminals, notebooks and pictures."""
