"""The dynclust command and its worker. Nothing here is a Python interface: use dynclust_core."""
