"""The engine that counts walkers and sites instead of following them.

It applies where a walker's site in a step depends only on its home node and its class. The sites
of a node are then alike, and so are the walkers of a *stratum*: those of one kind, class and home
node, numbered in that order. The kinds are ordinary walkers and, where an infection would leave
them susceptible again, vaccinated ones.

A *stage* is a compartment that its members leave at a known step: exposed, infectious, or immune
for a time. Each sampler is a pure function of a key, and takes the keys of its own parts from it.
"""
