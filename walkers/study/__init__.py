"""Scenario files, result files and summaries."""
