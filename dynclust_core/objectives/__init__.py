"""What a round costs. `base.py` says what an objective must do, and each has a file."""
