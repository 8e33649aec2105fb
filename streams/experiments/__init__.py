"""The experiments of the paper, as figures and a table."""
