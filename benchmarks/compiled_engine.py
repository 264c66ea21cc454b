"""Two-state `gradient-kalman` at mean degree 8 on the compiled engine, from 10,000 to a million nodes."""

import json
import resource
import subprocess
import sys
import time

import numpy as np
from common import quickest, scenario_of_degree, seconds, show
from scipy.sparse import csr_array

from gsnsim.simulation.loop import Run
from gsnsim.simulation.scenario.files import read_draft


def scenario(nodes, steps, engine="compiled", kind="random"):
    return scenario_of_degree(nodes, steps, "gradient-kalman", engine, kind)


def build(*arguments, **options):
    return Run(read_draft(scenario(*arguments, **options)).checked())


def node_step_s(run):
    """The mean time of a node's step after the first two: moving, sampling, protocol, errors and results."""
    steps = run.stepping()
    next(steps), next(steps)
    began = time.perf_counter()
    count = sum(1 for _ in steps)
    return (time.perf_counter() - began) / count / run.nodes


def mean_s(work, count):
    return seconds(lambda: [work() for _ in range(count)], 1) / count


def against_products():
    run = build(10_000, 100)
    links, xy, field = run.stage.links, run.stage.xy, run.world.field
    matrix = csr_array((np.ones(len(links.ids)), links.ids, links.first.astype(np.int32)))
    vector = np.ones(run.nodes)
    product, sampling, whole = quickest(
        lambda: mean_s(lambda: matrix @ vector, 300),
        lambda: mean_s(lambda: field.values(xy, 60.0), 100),
        lambda: node_step_s(build(10_000, 100)) * run.nodes,
        repeats=7,
    )
    events = node_step_s(build(10_000, 5, "events"))
    show("Mean degree", links.degree.mean())
    show("Node-steps a second: compiled engine, 10,000 nodes", run.nodes / whole)
    show("  over the event engine's", events * run.nodes / whole, at_least=100)
    show("A step with its errors, in CSR products", (whole - sampling) / product, at_most=15)
    show("Sampling the smooth field, in CSR products", sampling / product, at_most=15)
    return whole / run.nodes


def a_million(small_s):
    show(
        "A node-step at 1,000,000 nodes over one at 10,000",
        node_step_s(build(10**6, 100)) / small_s,
        at_most=2,
    )
    program = "import gsnsim, json, sys; gsnsim.run(json.loads(sys.argv[1]))"
    subprocess.run([sys.executable, "-c", program, json.dumps(scenario(10**6, 100))], check=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    show("Peak memory of that run with its results, GB", peak / 1e9, at_most=2)


def cars():
    show("Mean degree of 100,000 cars", build(10**5, 1, kind="cars").stage.links.degree.mean())
    fixed, moving = quickest(
        *(lambda kind=kind: node_step_s(build(10**5, 100, kind=kind)) for kind in ("random", "cars"))
    )
    show("A step of 100,000 cars over one of as many fixed nodes", moving / fixed, at_most=5)


if __name__ == "__main__":
    small_s = against_products()
    cars()
    a_million(small_s)
