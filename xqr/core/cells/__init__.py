"""Cells: bringing data onto them, weighing them, and running a function over them."""
