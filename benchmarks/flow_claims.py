"""The claims of the dust and spline papers, on sequences whose motion is known.

python benchmarks/flow_claims.py
"""

import sys
from pathlib import Path

import numpy as np
from common import show

from gsnsim.oracles.flow.methods import FLOW_METHODS, Flow, find_flow, scores, source_strength
from gsnsim.oracles.flow.methods.frames import Frames
from gsnsim.oracles.flow.methods.horn_schunck import horn_schunck
from gsnsim.oracles.flow.methods.registry import UNCERTAIN_METHODS

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from flow_scenes import fed_plume, moved_showers, noisy, spreading_plume, turbulent_tracer

SEEDS = range(10, 15)
SMOOTHNESSES = (0.01, 0.1, 1, 10, 100, 1000)


def by_hand(frames: np.ndarray, smoothness: float, mass: bool = False) -> Flow:
    return horn_schunck(Frames(frames, [0, 1], rain=False, conserve_mass=mass), smoothness)


def plume_errors(frames: np.ndarray, truth: np.ndarray, inside: np.ndarray) -> list[list[list[float]]]:
    """For HS and ICE, at each smoothness and then by Bayes: the angular and the end-point error."""
    return [
        [
            [
                score(flow.shift[inside], truth[inside])
                for score in (scores.angular_error_deg, scores.end_point_error)
            ]
            for flow in (
                *(by_hand(frames, s, mass) for s in SMOOTHNESSES),
                find_flow(frames, method=name, rain=False),
            )
        ]
        for mass, name in ((False, "bayesian-hs"), (True, "bayesian-ice"))
    ]


def plume_from_a_source(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    frames = fed_plume([(15, 20, 1, 0)], (0.8, 0.4), 20, seed=seed)[-2:]
    return noisy(frames, 0.003, seed), np.full((60, 60, 2), (0.8, 0.4)), frames[1] > 0.1 * frames.max()


def plumes() -> None:
    scenes = {
        "A plume that spreads, 60 pixels": spreading_plume,
        "A plume that spreads, 240 pixels": lambda seed: spreading_plume(seed, 240, 3 / 240),
        "A plume that a source feeds, which keeps no mass": plume_from_a_source,
    }
    for title, scene in scenes.items():
        hs, ice = np.mean([plume_errors(*scene(seed)) for seed in SEEDS], axis=0)
        print(f"\n{title}: degrees / pixels at a smoothness of {SMOOTHNESSES}, then Bayesian")
        for name, rows in (("HS ", hs), ("ICE", ice)):
            print(" ", name, *(f"{angle:6.1f} / {distance:.3f}" for angle, distance in rows))
        show("ICE's error / HS's, at worst", (ice / hs)[:-1].max(), at_most=1 if "spreads" in title else None)
        show("Bayesian ICE's end-point error / the best hand-set one", ice[-1, 1] / ice[:-1, 1].min())


def turbulence() -> None:
    print("\nA turbulent tracer: mean angular error in degrees")
    scenes = [turbulent_tracer(seed) for seed in SEEDS]

    def error(estimate) -> float:
        return np.mean([scores.angular_error_deg(estimate(frames).shift, truth) for frames, truth in scenes])

    errors = {
        name: error(lambda f, name=name: find_flow(f, method=name, rain=False)) for name in FLOW_METHODS
    }
    best = min(error(lambda f, s=s: by_hand(f, s)) for s in SMOOTHNESSES)
    for name, degrees in (errors | {"horn-schunck at its best smoothness": best}).items():
        show(f"  {name}", degrees)
    show("multiscale-spline / thin-plate", errors["multiscale-spline"] / errors["thin-plate"], at_most=1)
    show("thin-plate / horn-schunck", errors["thin-plate"] / errors["horn-schunck"], at_most=1)
    show("thin-plate / the best Horn-Schunck", errors["thin-plate"] / best, at_most=1)


def sources() -> None:
    print("\nA source whose plume has travelled 30 pixels, traced by bayesian-ice")
    misses, shares = [], []
    for seed in SEEDS:
        wind = 2 * np.exp(2j * np.pi * np.random.default_rng(seed).random())
        place = 40 + 40j - 8 * wind
        frames = fed_plume([(place.real, place.imag, 1, 0)], (wind.real, wind.imag), 16, 80, seed=seed)
        frames = np.maximum(noisy(frames, 0.003, seed), 0)
        shifts = [find_flow(frames[k : k + 2], method="bayesian-ice", rain=False).shift for k in range(15)]
        strength = source_strength(frames[-1], zip(frames[-2::-1], shifts[::-1], strict=True))
        distances = np.abs(np.add.outer(1j * np.arange(80), np.arange(80)) - place)
        misses.append(distances.flat[strength.argmax()])
        shares.append(strength[distances <= 8].sum() / frames[-1].sum())
    show("Pixels from the peak to the source, at worst", max(misses), at_most=3)
    show("Share of the plume laid down within 8 pixels of it", np.mean(shares))


def even_motion(seed: int, size: int) -> tuple[np.ndarray, tuple[float, float]]:
    clean = np.array([moved_showers(0, 0, size), moved_showers(1.3, -0.7, size)])
    return noisy(clean, 0.01, seed), (1.3, -0.7)


def share_held(flow: Flow, truth: np.ndarray) -> float:
    (x, y), (xx, xy, yy) = (np.moveaxis(a, -1, 0) for a in (flow.shift - truth, flow.covariance))
    return np.mean(yy * x**2 - 2 * xy * x * y + xx * y**2 < 5.99 * (xx * yy - xy**2))


def uncertainty() -> None:
    print("\nThe share of vectors whose 95% region holds the truth")
    scenes = {
        "even motion": lambda seed: even_motion(seed, 128),
        "turbulent tracer": turbulent_tracer,
    }
    for title, scene in scenes.items():
        cases = [scene(seed) for seed in SEEDS[:3]]
        for method in UNCERTAIN_METHODS:
            held = [
                share_held(find_flow(frames, method=method, rain=False), truth) for frames, truth in cases
            ]
            show(f"  {method}, {title}", np.mean(held))


if __name__ == "__main__":
    plumes()
    turbulence()
    sources()
    uncertainty()
