"""Distances, sites and the aggregation of demand."""
