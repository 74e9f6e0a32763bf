"""Fitting a scenario to reported cases."""

from walkers.analyses.calibrate import analysis as analysis
