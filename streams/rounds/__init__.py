"""Event-time rounds and the step for each region: state machines with no I/O and no clock."""
