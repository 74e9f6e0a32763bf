"""The walker model in plain Python, straight from its rules.

It has its own generator and takes each clock's value from the quantile function. From the engine
it borrows only the alias columns of a weighted graph, which test_walk.py checks by themselves.
"""

import math
from collections import defaultdict

from support import alias_columns

from meanfield.streams import Purpose

WORD = 2**64


def splitmix(key, place):
    bits = (key + (place + 1) * 0x9E3779B97F4A7C15) % WORD
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % WORD
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % WORD
    return bits ^ bits >> 31


class Luck:
    def __init__(self, seed, replicate):
        self.key = splitmix(splitmix(0, seed), replicate)

    def bits(self, purpose, counter, member):
        return splitmix(splitmix(self.key, purpose), counter * 5_000_000_029 + member)

    def below(self, bound, *key):
        return self.bits(*key) * bound // WORD

    def uniform(self, *key):
        return ((self.bits(*key) >> 12) + 0.5) / 2**52


class Member:
    def __init__(self, number):
        self.number = number
        self.infections = 0
        self.infected = self.fatal = self.dead = False
        self.due = None

    def clock(self, luck, purpose, clock):
        return float(clock.quantile(luck.uniform(purpose, self.infections, self.number)))

    def infect(self, step, duration, fatal=False):
        self.infected, self.fatal = True, fatal
        self.due = step + max(1, math.floor(min(duration, 1e18) + 0.5))
        self.infections += 1


def mover(graph):
    if graph.weights is not None:
        rows = alias_columns(graph)

        def by_weight(node, bits):
            column, height = divmod(bits * len(rows[node]), WORD)
            keep, target, alias = rows[node][column]
            return target if height < keep else alias

        return by_weight

    def uniformly(node, bits):
        neighbours = graph.indices[graph.indptr[node] : graph.indptr[node + 1]].tolist()
        return neighbours[bits * len(neighbours) // WORD] if neighbours else node

    return uniformly


def choose_initial_nodes(luck, graph, wanted):
    if not isinstance(wanted, int):
        return {list(graph.labels).index(label) for label in wanted}
    chosen = set()
    for newest in range(graph.nodes - wanted, graph.nodes):
        node = luck.below(newest + 1, Purpose.INITIAL_NODES, 0, newest)
        chosen.add(newest if node in chosen else node)
    return chosen


def simulate(
    graph,
    disease,
    *,
    walkers,
    steps,
    initial_nodes,
    seed,
    replicate=0,
    initial_walkers=0,
    p_walker=1.0,
    p_node=1.0,
    reinfect_nodes_at_once=False,
):
    """One replicate, as a dict of lists with the names of the engine's result."""
    luck, move = Luck(seed, replicate), mover(graph)
    hosts = [Member(number) for number in range(walkers)]
    nodes = [Member(number) for number in range(graph.nodes)]
    place = [luck.below(graph.nodes, Purpose.MOVE, 0, host.number) for host in hosts]
    curves, recoveries = defaultdict(list), 0

    new_hosts, new_nodes = hosts[:initial_walkers], choose_initial_nodes(luck, graph, initial_nodes)
    for step in range(steps + 1):
        if step:
            new_hosts, new_nodes = [], set()
            for host in hosts:
                if host.dead:
                    continue
                key = step, host.number
                place[host.number] = move(place[host.number], luck.bits(Purpose.MOVE, *key))
                node = nodes[place[host.number]]
                if host.infected:
                    is_open = not node.infected or (reinfect_nodes_at_once and node.due == step)
                    if is_open and luck.uniform(Purpose.NODE_CONTACT, *key) < p_node:
                        new_nodes.add(node.number)
                elif node.infected and luck.uniform(Purpose.WALKER_CONTACT, *key) < p_walker:
                    new_hosts.append(host)

        for member in hosts + nodes:
            if member.due == step:
                member.infected, member.dead = False, member.fatal
        recoveries += sum(host.due == step and not host.dead for host in hosts)

        for host in new_hosts:
            recovery = host.clock(luck, Purpose.WALKER_INFECTION, disease.walker_infection)
            death = host.clock(luck, Purpose.DEATH, disease.death) if disease.death else math.inf
            host.infect(step, min(recovery, death), fatal=death < recovery)
        for node in (nodes[number] for number in new_nodes):
            node.infect(step, node.clock(luck, Purpose.NODE_INFECTION, disease.node_infection))

        counts = {
            "susceptible_walkers": sum(not (host.infected or host.dead) for host in hosts),
            "infected_walkers": sum(host.infected for host in hosts),
            "dead_walkers": sum(host.dead for host in hosts),
            "susceptible_nodes": sum(not node.infected for node in nodes),
            "infected_nodes": sum(node.infected for node in nodes),
            "walker_incidence": len(new_hosts) if step else 0,
            "node_incidence": len(new_nodes) if step else 0,
            "walker_recoveries": recoveries,
        }
        for name, count in counts.items():
            curves[name].append(count / (walkers if "walker" in name else graph.nodes))
    return curves
