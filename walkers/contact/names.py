"""The names of the contact models and of their variables."""

MODELS = "sis", "sir"
COMPARTMENTS = "susceptible", "infected", "removed"
CAPACITIES = "cumulative_capacity", "majority_capacity", "fragility_capacity"
COSTS = "social_cost", "health_cost", "vaccine_cost"

FROM_EVENTS = "reproduction_number", "generation_time"
"""What a run with an event log adds to its result."""
