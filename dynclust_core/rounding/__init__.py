"""Ways to turn a fractional opening into k sites."""
