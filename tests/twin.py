"""The walker model in plain Python, straight from its rules.

It has its own generator and takes each clock's value from the quantile function. From the engine
it borrows only alias columns, confined graphs and levels of exposure, which other tests check by
themselves.
"""

import bisect
import functools
import itertools
import math
from collections import defaultdict

import numpy as np
from support import alias_columns

import walkers as wk
from meanfield.clocks.scipy_clock import as_clock
from meanfield.core.streams import Purpose
from walkers.engine.exposure import exposure_levels
from walkers.graphs.subgraphs import in_common
from walkers.scenario.confining import confined

WORD = 2**64


def splitmix(key, place):
    bits = (key + (place + 1) * 0x9E3779B97F4A7C15) % WORD
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % WORD
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % WORD
    return bits ^ bits >> 31


class Streams:
    def __init__(self, seed, replicate):
        self.key = splitmix(splitmix(0, seed), replicate)

    def bits(self, purpose, counter, member):
        return splitmix(splitmix(self.key, purpose), counter * 5_000_000_029 + member)

    def below(self, bound, *key):
        return self.bits(*key) * bound // WORD

    def uniform(self, *key):
        return ((self.bits(*key) >> 12) + 0.5) / 2**52


def drawn_by(weights, u):
    sums = list(itertools.accumulate(weights))
    return bisect.bisect_left(sums, u * sums[-1])


def with_factor(chance, factor):
    return 1 - (1 - min(chance, 1)) ** factor


def rounded(duration, least):
    return max(least, math.floor(min(duration, 1e18) + 0.5))


class Member:
    """Its `stage` is susceptible, exposed, infected, immune or dead, until the step `due`."""

    def __init__(self, number):
        self.number, self.stage, self.due = number, "susceptible", None
        self.infections, self.fatal, self.vaccinated = 0, False, False
        self.caught = 0
        self.arrival = None

    def clock(self, streams, purpose, clock):
        """The value for its latest infection."""
        return float(clock.quantile(streams.uniform(purpose, self.infections - 1, self.number)))

    @property
    def compartment(self):
        return "immune" if self.vaccinated and self.stage == "susceptible" else self.stage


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


class Twin:
    """One replicate of one policy. Values by node are lists, and so is `season`."""

    def __init__(
        self,
        graph,
        disease,
        *,
        walkers,
        steps,
        initial_nodes=0,
        seed,
        replicate=0,
        initial_walkers=0,
        p_walker=1.0,
        p_node=1.0,
        reinfect_nodes_at_once=False,
        season=(1.0,),
        placement=None,
        controls=(),
        movement=None,
        sites=None,
        initial_immune=0,
        imports=0,
        groups=None,
        p_direct=0,
        drift=None,
        ages=None,
        exposure_cv=0,
    ):
        self.graph, self.disease, self.controls, self.seed = graph, disease, controls, seed
        self.streams, self.season, self.at_once = (
            Streams(seed, replicate),
            season,
            reinfect_nodes_at_once,
        )
        self.p_walker, self.p_node = (np.broadcast_to(p, graph.nodes) for p in (p_walker, p_node))
        self.p_direct = np.broadcast_to(p_direct, graph.nodes)
        self.drift, self.log_factor = drift and {"every": 7, "memory": 1} | drift, 0.0
        self.hosts = [Member(number) for number in range(walkers)]
        self.movement, self.placement, self.imports = movement or wk.Walk(), placement, imports
        self.node_of = np.repeat(range(graph.nodes), sites or 1).tolist()
        self.sites_of = [[] for _ in range(graph.nodes)]
        for site, node in enumerate(self.node_of):
            self.sites_of[node].append(site)
        self.nodes = [Member(number) for number in range(len(self.node_of))]
        self.place = [self.drawn_site(Purpose.MOVE, 0, host.number) for host in self.hosts]
        self.homes = list(self.place)
        self.groups, self.by_group = groups, defaultdict(list)
        self.ages = ages
        for host in self.hosts:
            self.give_traits(host, exposure_cv)
        for host in self.hosts[initial_walkers:]:
            u = self.streams.uniform(Purpose.INITIAL_IMMUNITY, 0, host.number)
            host.vaccinated = u < host.own.get("initial_immune", initial_immune)
        self.mover = functools.cache(self.mover_under)
        self.curves, self.events, self.recoveries, self.dosed = defaultdict(list), [], 0, set()
        self.infections, self.has_gone_by_age = 0, False

        chosen = self.choose_initial_sites(initial_nodes)
        self.end_step(
            0,
            dict.fromkeys(self.hosts[:initial_walkers]),
            dict.fromkeys(self.nodes[n] for n in chosen),
        )
        for step in range(1, steps + 1):
            self.vaccinate(step)
            self.move(step)
            self.change_transmission(step)
            self.end_step(step, *self.contacts(step))

    def give_traits(self, host, exposure_cv):
        ages, home = self.ages or {"": {"share": 1}}, self.node_of[self.homes[host.number]]
        shares = [np.broadcast_to(e["share"], self.graph.nodes)[home] for e in ages.values()]
        host.age = list(ages)[drawn_by(shares, self.streams.uniform(Purpose.AGE, 0, host.number))]
        levels, shares = exposure_levels(exposure_cv)
        u, host.own = self.streams.uniform(Purpose.EXPOSURE, 0, host.number), ages[host.age]
        host.exposure = float(levels[drawn_by(shares, u)])
        host.susceptibility = host.exposure * host.own.get("susceptibility", 1)
        host.infectiousness = host.exposure * host.own.get("infectiousness", 1)

    def choose_initial_sites(self, wanted):
        if not isinstance(wanted, int):
            return {self.sites_of[list(self.graph.labels).index(label)][0] for label in wanted}
        chosen = set()
        for newest in range(len(self.nodes) - wanted, len(self.nodes)):
            site = self.streams.below(newest + 1, Purpose.INITIAL_NODES, 0, newest)
            chosen.add(newest if site in chosen else site)
        return chosen

    def drawn_site(self, purpose, step, walker):
        node = self.streams.below(self.graph.nodes, purpose, step, walker)
        if self.placement is not None:
            node = drawn_by(self.placement, self.streams.uniform(purpose, step, walker))
        return self.site_in(node, step, walker)

    def site_in(self, node, step, walker):
        sites = self.sites_of[node]
        return sites[self.streams.below(len(sites), Purpose.SITE, step, walker)]

    def in_force(self, kind, step):
        own = (each for each in self.controls if isinstance(each, kind))
        return tuple(each for each in own if each.start < step <= each.start + each.duration)

    def vaccinate(self, step):
        count = len(self.hosts)
        stride = next(
            n for n in itertools.count(int(count * (5**0.5 - 1) / 2)) if math.gcd(n, count) == 1
        )
        offset = self.streams.below(count, Purpose.VACCINATION, 0, 0)
        for each in (each for each in self.controls if isinstance(each, wk.Vaccination)):
            turn, between = divmod(step - 1 - each.start, each.lag)
            batch = each.batch or each.doses
            size = 0 if turn < 0 or between else max(0, min(batch, each.doses - turn * batch))
            queue = sorted(self.hosts, key=lambda host: (host.number * stride + offset) % count)
            if each.ages:
                self.has_gone_by_age |= size > 0
                queue = [host for age in each.ages for host in queue if host.age == age]
            queue = [host for host in queue if host not in self.dosed]
            for _ in range(min(size, len(queue))):
                host = queue[0]
                if self.has_gone_by_age and not each.ages:
                    ages = sorted((host.age for host in queue), key=list(self.ages).index)
                    key = Purpose.VACCINATION, 0, 1 + len(self.dosed)
                    age = ages[self.streams.below(len(ages), *key)]
                    host = next(host for host in queue if host.age == age)
                queue.remove(host)
                self.dosed.add(host)
                host.vaccinated |= (
                    self.streams.uniform(Purpose.EFFICACY, 0, host.number) < each.efficacy
                )

    def mover_under(self, confinements):
        """From a site, the end of a walker's arc in a step."""
        graphs = [confined(self.graph, *each.depth, self.seed, 0) for each in confinements]
        graph = functools.reduce(in_common, graphs) if graphs else self.graph
        move, has_a_way_out = mover(graph), graph.strengths > 0

        def take_an_arc(site, step, walker):
            if not has_a_way_out[node := self.node_of[site]]:
                return site
            return self.site_in(
                move(node, self.streams.bits(Purpose.MOVE, step, walker)), step, walker
            )

        return take_an_arc

    def move(self, step):
        holding, rule = self.in_force(wk.Confinement, step), self.movement
        staying = max((each.stay or 0 for each in holding), default=0)
        take_an_arc = self.mover(tuple(each for each in holding if each.stay is None))
        for number, host in enumerate(self.hosts):
            if host.stage == "dead":
                continue
            is_confined = staying and self.streams.uniform(Purpose.STAYING, 0, number) < staying
            u, here, home = (
                self.streams.uniform(Purpose.ROUTE, step, number),
                self.place[number],
                self.homes[number],
            )
            stay = host.own.get("stay", rule.stay)
            if isinstance(rule, wk.Commute):
                at_home = is_confined or u < stay
                goal = home if at_home else take_an_arc(home, 1 if rule.routine else step, number)
            elif is_confined:
                goal = here
            elif u < rule.home:
                goal = home
            elif u < rule.home + rule.jump:
                goal = self.drawn_site(Purpose.JUMP, step, number)
            elif u < rule.home + rule.jump + stay:
                goal = here
            else:
                goal = take_an_arc(here, step, number)
            self.place[number] = goal

    def change_transmission(self, step):
        if self.drift and (step - 1) % self.drift["every"] == 0:
            period = math.ceil(step / self.drift["every"])
            u, v = (self.streams.uniform(Purpose.DRIFT, period, n) for n in range(2))
            normal = math.sqrt(-2 * math.log(u)) * math.cos(2 * math.pi * v)
            self.log_factor = self.drift["memory"] * self.log_factor + self.drift["sd"] * normal

    def hit_from_outside(self, step):
        """Each span of 1,024 walkers draws the geometric gaps between those that are hit."""
        probability = self.imports / len(self.hosts)
        if probability in (0, 1):
            return set(self.hosts if probability else ())
        hit = set()
        for first in range(0, len(self.hosts), 1024):
            walker, end = first, min(first + 1024, len(self.hosts))
            while walker < end:
                u = self.streams.uniform(Purpose.IMPORT, step, walker)
                walker += math.floor(math.log(u) / math.log1p(-probability)) + 1
                hit.update(self.hosts[walker - 1 : min(walker, end)])
        return hit

    def contacts(self, step):
        """The walkers and the nodes that are infected, each with its source."""
        season, new_hosts, sources = (
            self.season[(step - 1) % len(self.season)] * math.exp(self.log_factor),
            {},
            defaultdict(list),
        )
        from_outside = self.hit_from_outside(step)
        carriers = defaultdict(list)
        for host in self.hosts:
            if host.stage == "infected":
                carriers[self.place[host.number]].append(host)
        for host in self.hosts:
            key, node = (step, host.number), self.nodes[self.place[host.number]]
            if host.stage == "infected" and self.disease.node_infection:
                ending = self.at_once and node.stage == "infected" and node.due == step
                if node.stage == "susceptible" or ending:
                    chance = self.sprayed(self.node_of[node.number], step) * season
                    chance = with_factor(chance, host.infectiousness)
                    if self.streams.uniform(Purpose.NODE_CONTACT, *key) < chance:
                        sources[node].append(host)
            elif host.compartment == "susceptible" and host in from_outside:
                new_hosts[host] = None
            elif host.compartment == "susceptible" and node.stage == "infected":
                chance = self.p_walker[self.node_of[node.number]] * season
                chance = with_factor(chance, host.susceptibility)
                if self.streams.uniform(Purpose.WALKER_CONTACT, *key) < chance:
                    new_hosts[host] = node
            if host.compartment == "susceptible" and host not in new_hosts:
                chance, near = self.p_direct[self.node_of[node.number]], carriers[node.number]
                u = self.streams.uniform(Purpose.DIRECT_CONTACT, *key)
                weights = [each.infectiousness for each in near]
                if u < with_factor(chance * season, host.susceptibility * sum(weights)):
                    u = self.streams.uniform(Purpose.DIRECT_INFECTOR, *key)
                    new_hosts[host] = near[drawn_by(weights, u)]

        def rank(host):
            return self.streams.bits(Purpose.INFECTOR, step, host.number) >> 32, host.number

        return new_hosts, {node: max(hosts, key=rank) for node, hosts in sources.items()}

    def sprayed(self, node, step):
        chance = self.p_node[node]
        for each in self.in_force(wk.VectorControl, step):
            chosen = range(self.graph.nodes) if each.nodes is None else each.nodes
            if each.busiest:
                arriving = self.graph.to_scipy().sum(axis=0)
                chosen = sorted(chosen, key=lambda n: -arriving[n])[: each.busiest]
            chance *= each.factor if node in chosen else 1
        return chance

    def end_step(self, step, new_hosts, new_nodes):
        for host in self.hosts:
            if host.due == step and host.stage != "exposed":
                self.end_stage(host, step)
        for node in self.nodes:
            if node.due == step and node.stage == "infected":
                node.stage = "susceptible"
        for host, source in new_hosts.items():
            self.expose(host, step, Purpose.WALKER_LATENCY, self.disease.walker_latency)
            host.caught += step > 0
            where, home = (self.node_of[each[host.number]] for each in (self.place, self.homes))
            self.events.append((step, "walker", host.number, where, home, self.name_of(source)))
        for node, source in new_nodes.items():
            self.expose(node, step, Purpose.NODE_LATENCY, self.disease.node_latency)
            self.events.append((step, "node", *[self.name_of(node)] * 3, self.name_of(source)))
        for host in self.hosts:
            if host.due == step and host.stage == "exposed":
                recovery = host.clock(
                    self.streams, Purpose.WALKER_INFECTION, self.disease.walker_infection
                )
                clock = as_clock("death", e) if (e := host.own.get("death")) else self.disease.death
                death = host.clock(self.streams, Purpose.DEATH, clock) if clock else math.inf
                host.stage, host.fatal = "infected", death < recovery
                host.due = step + rounded(min(recovery, death), 1)
        for node in self.nodes:
            if node.due == step and node.stage == "exposed":
                length = node.clock(
                    self.streams, Purpose.NODE_INFECTION, self.disease.node_infection
                )
                node.stage, node.due = "infected", step + rounded(length, 1)
        self.count(len(new_hosts) if step else 0, len(new_nodes) if step else 0)

    def name_of(self, member):
        """In the log: a walker's number, or a site's node."""
        if member is None:
            return None
        is_a_site = member.number < len(self.nodes) and member is self.nodes[member.number]
        return self.node_of[member.number] if is_a_site else member.number

    def by_home(self, values):
        homes = [self.node_of[site] for site in self.homes]
        return np.bincount(homes, list(values), self.graph.nodes)

    def by_age(self, values):
        ages = [list(self.ages).index(host.age) for host in self.hosts]
        return np.bincount(ages, list(values), len(self.ages)).tolist()

    def end_stage(self, host, step):
        recovers, immunity = (
            host.stage == "infected" and not host.fatal,
            self.disease.walker_immunity,
        )
        self.recoveries += recovers
        host.stage = "dead" if host.fatal else "susceptible"
        if (
            recovers
            and immunity
            and (length := rounded(host.clock(self.streams, Purpose.IMMUNITY, immunity), 0))
        ):
            host.stage, host.due = "immune", step + length

    def expose(self, member, step, purpose, latency):
        member.infections += 1
        member.arrival = step if member.arrival is None else member.arrival
        length = rounded(member.clock(self.streams, purpose, latency), 0) if latency and step else 0
        member.stage, member.due = "exposed", step + length

    def count(self, new_hosts, new_nodes):
        self.infections += new_hosts
        counts = {
            "walker_incidence": new_hosts,
            "node_incidence": new_nodes,
            "walker_recoveries": self.recoveries,
            "cumulative_infections": self.infections,
        }
        for stage in "susceptible", "exposed", "infected", "immune", "dead":
            counts[f"{stage}_walkers"] = sum(host.compartment == stage for host in self.hosts)
            counts[f"{stage}_nodes"] = sum(node.stage == stage for node in self.nodes)
        so_far = {
            "infections": [host.caught for host in self.hosts],
            "deaths": [host.stage == "dead" for host in self.hosts],
        }
        for name, values in so_far.items():
            if self.groups:
                sums = np.bincount(self.groups, self.by_home(values))
                self.by_group[f"{name}_by_group"].append(sums[np.unique(self.groups)].tolist())
            if self.ages:
                self.by_group[f"{name}_by_age"].append(self.by_age(values))
        if self.drift:
            self.curves["drift_factor"].append(math.exp(self.log_factor))
        for name, count in counts.items():
            self.curves[name].append(count / len(self.nodes if "node" in name else self.hosts))


def simulate(graph, disease, **options):
    """A dict of lists, with the names of the engine's result."""
    return Twin(graph, disease, **options).curves
