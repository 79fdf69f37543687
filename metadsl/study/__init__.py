"""Carrying out a plan: the loop, the workers, the results and the output folder."""
