"""The walkers against the mean field."""

from walkers.analyses.compare import analysis as analysis
