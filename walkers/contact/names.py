"""The names of the contact models' variables."""

COMPARTMENTS = "susceptible", "infected", "removed"
CAPACITIES = "cumulative_capacity", "majority_capacity", "fragility_capacity"
COSTS = "social_cost", "health_cost", "vaccine_cost"
