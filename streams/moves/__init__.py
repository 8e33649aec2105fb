"""Vehicles' states and a forecast in, moves out. A worker and a replay run the same code."""
