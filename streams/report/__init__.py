"""What a replay reports: placements in files, a summary and a page."""
