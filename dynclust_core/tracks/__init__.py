"""Clients with ids: where each last was, whether it will report, and where it will be by then."""
