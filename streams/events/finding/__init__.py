"""Which fields of a record are its position, time and client. One finder serves every input."""
