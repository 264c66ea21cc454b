"""Your own field, a wave. Nodes see its motion across the crests, and know that they see no more."""

import numpy as np
from numpy.typing import NDArray

import gsnsim


def wave(x_m: NDArray[np.float64], y_m: NDArray[np.float64], time_s: float) -> NDArray[np.float64]:
    return np.sin((x_m - 2.0 * time_s) / 1500)


def main() -> None:
    result = gsnsim.run("grid", {"field.kind": "function", "field.function": wave})
    print(result.nodes[["vx_mps", "vx_sd_mps", "vy_sd_mps"]].median().to_string())


if __name__ == "__main__":
    main()
