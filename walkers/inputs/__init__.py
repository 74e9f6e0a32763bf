"""The arguments that several models share: nodes, places, controls, dotted keys."""
