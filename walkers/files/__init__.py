"""Users' files, however they were saved: as text, and as tables."""
