"""Image sequences whose motion is known, for the flow tests and benchmarks."""

import numpy as np
from scipy import ndimage


def showers(columns, rows):
    """Gaussian cells at any points, so that a moved image is exact."""
    x, y, sd, top = np.random.default_rng(1).uniform((-40, -40, 2, 1), (168, 168, 6, 10), (200, 4)).T
    across, down = (
        np.exp(-((at[..., None] - to) ** 2) / (2 * sd**2)) for at, to in ((columns, x), (rows, y))
    )
    return np.maximum(np.einsum("...k,...k", across * top, down) - 0.5, 0)


def moved_showers(across, down, size=128):
    return showers(np.arange(size) - across, np.arange(size)[:, None] - down)


def noisy(frames, sd, seed):
    return frames + np.random.default_rng(seed).normal(0, sd * np.nanmax(frames), np.shape(frames))


def spreading_plume(seed, size=60, growth=0.05):
    """Two frames of a lumpy plume that drifts, widens and keeps its mass; its flow; and where it is."""
    rng = np.random.default_rng(seed)
    z = np.add.outer(1j * np.arange(size), np.arange(size)) - (0.5 + 0.5j) * size
    wind = 0.8 * np.exp(2j * np.pi * rng.random())
    lumps = size / 10 * (rng.normal(size=12) + 1j * rng.normal(size=12))

    def density(time):
        start = (z - wind * time) * np.exp(-growth * time)
        return sum(
            np.exp(-(abs(start - lump) ** 2) / (2 * (size / 14) ** 2) - 2 * growth * time) for lump in lumps
        )

    flow = wind + growth * z
    frames = noisy(np.array([density(-0.5), density(0.5)]), 0.003, seed)
    return frames, np.dstack([flow.real, flow.imag]), density(0) > 0.1 * density(0).max()


def fed_plume(sources, wind, frames, size=60, diffusion=0.15, seed=0):
    """Puffs from sources of (column, row, strength, first frame), which an even wind carries off."""
    rows, columns = np.indices((size, size))
    rng, images = np.random.default_rng(seed), np.zeros((frames, size, size))
    for column, row, strength, first in sources:
        births = np.arange(first, frames, 0.25)
        gusts = np.exp(ndimage.gaussian_filter1d(rng.normal(0, 1, len(births)), 4))
        for birth, gust in zip(births, gusts / gusts.mean(), strict=True):
            for frame in range(int(birth) + 1, frames):
                age = frame - birth
                variance = 4 + 2 * diffusion * age
                far = (columns - column - wind[0] * age) ** 2 + (rows - row - wind[1] * age) ** 2
                images[frame] += strength * gust / variance * np.exp(-far / (2 * variance))
    return images


def turbulent_tracer(seed, size=128, noise=0.01):
    """Two frames of a tracer that eddies of many sizes have stirred, and their flow of 1.5 pixels RMS."""
    rng = np.random.default_rng(seed)
    down, across = np.meshgrid(*2 * [np.fft.fftfreq(size)], indexing="ij")
    k = np.hypot(down, across) + 1e-9

    def field(power, shortest_px):
        band = (k >= 1.5 / size) * np.exp(-((k * shortest_px) ** 2))
        return np.fft.fft2(rng.normal(size=(size, size))) * band * k**power

    stream = field(-3, 16)  # an energy spectrum of k⁻³, as in two-dimensional turbulence
    flow = np.dstack([np.fft.ifft2(1j * wave * stream).real for wave in (down, -across)])
    flow *= 1.5 / np.sqrt(np.mean(flow**2) * 2)
    tracer = np.fft.ifft2(field(-2, 8)).real
    splines = [ndimage.spline_filter(a, mode="grid-wrap") for a in (flow[..., 1], flow[..., 0], tracer)]

    def read(part, places):
        return ndimage.map_coordinates(splines[part], places, mode="grid-wrap", prefilter=False)

    def wind(places):
        return np.array([read(0, places), read(1, places)])

    places, frames = np.indices((size, size), float), []
    for _ in range(6):
        places = places - wind(places - wind(places) / 2)
        frames.append(read(2, places))
    frames = np.array(frames[-2:])
    return frames + rng.normal(0, noise * frames.std(), frames.shape), flow
