"""The best fixed placement: a proven bound on its cost, and an estimate of it."""
