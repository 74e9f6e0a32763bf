"""Fitting a scenario to reported cases.

These terms are used in all the modules here:

- A *draw* is a value for each parameter, that is, for each key with a prior.
- A *trajectory* is one simulated outbreak, which a draw and a replicate number determine. One that
  a particle filter found needs its `ancestry` in place of that number.
- A *row* is a period of one or more days for which the data have a count.
- A *day* is a date as a number, counted from 1970-01-01. A *step* counts from a run's start.
- The *observation parameters* (reporting, dispersion and background) turn a trajectory into
  reported counts, and have no effect on the trajectory itself. `reporting` can go by group.

`setup` builds the `model` and its likelihood, `sampler` draws and has `weighing` weigh the
trajectories, and `posterior` resamples them into the result. `filter_sampler` puts a
`particle_filter` in the place of each trajectory. `replay` simulates a result's draws again.
"""

from walkers.analyses.calibrate import analysis as analysis
