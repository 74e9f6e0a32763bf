"""What can be asked of a scenario. Each analysis is a file or a folder here."""
