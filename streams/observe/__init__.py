"""What people look at: metrics, logs, the map and reports."""
