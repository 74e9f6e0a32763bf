"""The three papers, computed again."""
