"""SIS and SIR with a dense matrix, one policy at a time, as the equations stand."""

import numpy as np


def slopes(state, matrix, degrees, beta, delta, model, rate_of="source"):
    susceptible, infected, _ = state
    exposure = matrix @ (beta * infected) if rate_of == "source" else beta * (matrix @ infected)
    new = susceptible * exposure / np.where(degrees > 0, degrees, 1)
    back = delta * infected if model == "sis" else 0
    return np.array([back - new, new - delta * infected, delta * infected - back])


def start(nodes, initial):
    infected = np.isin(np.arange(nodes), initial).astype(float)
    return np.array([1 - infected, infected, np.zeros(nodes)])


def integrate(matrix, initial, *, steps, dt, method="euler", windows=(), doses=(), **rates):
    """Shape (compartment, time, node).

    `windows` are (start, duration, matrix), and `doses` are (step, node, efficacy).
    """
    states, degrees = [start(len(matrix), initial)], matrix.sum(axis=1)
    for step in range(steps):
        state = states[-1].copy()
        for when, node, e in doses:
            if when == step:
                state[:, node] = e * np.array([1 - e, 0, e]) + (1 - e) * state[:, node]
        holding = [each for first, length, each in windows if first <= step < first + length]
        now = np.min(holding or [matrix], axis=0)
        k1 = slopes(state, now, degrees, **rates)
        if method == "rk4":
            k2 = slopes(state + dt / 2 * k1, now, degrees, **rates)
            k3 = slopes(state + dt / 2 * k2, now, degrees, **rates)
            k1 = (k1 + 2 * k2 + 2 * k3 + slopes(state + dt * k3, now, degrees, **rates)) / 6
        states.append(state + dt * k1)
    return np.stack(states, axis=1)


def states_of(run):
    return np.array([run[f"{name}_by_node"] for name in ("susceptible", "infected", "removed")])
