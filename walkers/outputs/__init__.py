"""What the results of all models share: names, provenance, figures and their intervals."""
