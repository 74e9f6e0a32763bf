"""The outbreak from the graph and the disease alone, with no run and no fit."""
