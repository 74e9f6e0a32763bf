"""What a result is and holds: its kind, units, summaries, reports and files."""
