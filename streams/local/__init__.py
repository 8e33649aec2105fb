"""A broker and traffic on this machine, for the demo and the tests."""
