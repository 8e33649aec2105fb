"""The scenarios, the adversary and the hardness reduction of the paper."""
