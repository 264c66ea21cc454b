"""Seeded networks, from scattered to dense, with radios from instant to slower than a step."""

import networkx as nx
import numpy as np
from scenes import run

SEEDS = range(12)
RADIOS = [{}, {"jitter_s": 3}, {"delay_s": 10, "jitter_s": 110}]


def random_run(protocol, seed, parameters=None, **tables):
    """The twelve seeds pair each radio with mean degrees of about 2.5, 4, 6 and 10."""
    radio = {"range_m": (300, 390, 490, 650)[seed % 4], **RADIOS[seed % 3]}
    steps = 70 if "delay_s" in radio else 5
    return run(protocol, parameters=parameters, **{"seed": seed, "radio": radio, "steps": steps, **tables})


def column(result, name):
    return result.nodes[name].dropna().astype(int).to_dict()


def positions(result):
    return result.nodes[["x_m", "y_m"]].to_numpy()


def sink_of(result):
    """The node nearest the middle of a generated area."""
    return int(np.hypot(*positions(result).T).argmin())


def hops_from_sink(result):
    return nx.single_source_shortest_path_length(result.graph(), sink_of(result))
