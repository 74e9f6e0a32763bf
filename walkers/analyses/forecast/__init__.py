"""Running a fit on past its last date."""

from walkers.analyses.forecast import analysis as analysis
