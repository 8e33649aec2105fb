"""`Model.advise` beside the textbook policies, in a simulator that shares no code with it."""
