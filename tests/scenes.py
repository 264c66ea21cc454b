"""Small worlds that many tests share."""

import numpy as np

import gsnsim


def placed(tmp_path, points):
    """The `[deployment]` table for nodes at these points."""
    path = tmp_path / f"positions{len(list(tmp_path.glob('positions*')))}.csv"
    path.write_text("x_m,y_m\n" + "".join(f"{float(x)!r},{float(y)!r}\n" for x, y in points))
    return {"kind": "file", "positions": str(path)}


def line(tmp_path, nodes, spacing_m=400):
    return placed(tmp_path, [(spacing_m * index, 0) for index in range(nodes)])


def run(protocol, steps=3, nodes=60, side_m=2500, parameters=None, **tables):
    """A small, well-linked network, unless `tables` say otherwise."""
    scenario = {
        "steps": steps,
        "area": {"size_m": [side_m, side_m]},
        "deployment": {"nodes": nodes},
        "protocol": {"kind": protocol, **(parameters or {})},
    }
    return gsnsim.run(scenario | tables)


def function_field(function, velocity=None, **keys):
    return {"kind": "function", "function": function, "velocity_mps": velocity, **keys}


def plane_wave(velocity, normal, length_m=20_000):
    normal = np.array(normal) / np.hypot(*normal)

    def wave(x, y, t):
        along = normal[0] * (x - velocity[0] * t) + normal[1] * (y - velocity[1] * t)
        return 2 + np.sin(2 * np.pi * along / length_m)

    return function_field(wave, velocity)


def velocities(result):
    return result.nodes[["vx_mps", "vy_mps"]].to_numpy()
