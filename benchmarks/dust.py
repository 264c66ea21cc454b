"""Dust detection and tracking on generated scenes, and false alarms on the real one."""

import json
import time

import numpy as np
from common import data_folder, show

import gsnsim

PIXEL_M = 3000
DETECTORS = {
    "thresholds": {"method": "thresholds"},
    "lda": {"method": "lda"},
    "lpf, background": {"method": "lpf"},
    "lpf, emissivity": {"method": "lpf", "emissivity": "emissivity"},
    "lsm, background": {"method": "lsm"},
    "lsm, warmest background": {"method": "lsm", "background": "warmest"},
    "lsm, emissivity": {"method": "lsm", "emissivity": "emissivity"},
}


def scenes(seeds, hours=(8, 16)):
    return [gsnsim.dust_generate(seed=seed, hours=hours, interval_s=7200) for seed in seeds]


def right(model, tests):
    """The percentages of dusty and of clear pixels that are right, for each ground map."""
    pairs = [
        (gsnsim.dust_detect(each, model).dust_probability.values > 0.5, each.dust.values) for each in tests
    ]
    return 100 * np.array(
        [[predicted[truth == 1].mean(), 1 - predicted[truth == 0].mean()] for predicted, truth in pairs]
    )


def detection():
    training, tests, models = scenes([1, 2, 3]), scenes(range(101, 107)), {}
    for name, how in DETECTORS.items():
        began = time.process_time()
        models[name] = gsnsim.dust_train(training, labels="dust", **how)
        show(f"{name}: CPU seconds to train and validate", time.process_time() - began)
        shares = right(models[name], tests)
        least = 95 if how["method"] == "lsm" else None
        show(f"{name}: % of dust right", shares[:, 0].mean(), at_least=least)
        show(
            f"{name}: % of clear right",
            shares[:, 1].mean(),
            at_least=least,
            at_most=85 if name == "lda" else None,
        )
        show(f"{name}: % right of the worse class on the worst map", shares.min())
    model = gsnsim.dust_train(scenes([1, 2, 3], (0, 24)), labels="dust")
    for kind, share in zip(
        ("dust", "clear"), right(model, scenes(range(101, 104), (0, 24))).mean(0), strict=True
    ):
        show(f"lsm, background, day and night: % of {kind} right", share)
    return models


def tracking(model, cloud_cover, seeds):
    """A storm starts by 09:00 in a wind of 4 m/s or more, so by 14:00 it has travelled 24 pixels."""
    misses, speeds, turns, gains = [], [], [], []
    for seed in seeds:
        made = gsnsim.dust_generate(
            seed=seed, days=5, size_px=(64, 64), hours=(7, 15), cloud_cover=cloud_cover
        )
        storm = gsnsim.dust_track(made, model, end=made.time.values[-3], steps=2)
        summary = json.loads(storm.summary)
        source = summary["sources"][0]
        misses.append(np.hypot(source["x"] - made.source_x_m, source["y"] - made.source_y_m) / PIXEL_M)
        ratio = complex(*summary["velocity_mps"]) / complex(made.wind_east_mps, made.wind_north_mps)
        speeds.append(abs(ratio))
        turns.append(abs(np.angle(ratio, deg=True)))
        guesses = np.array([storm.dust_forecast[-1], storm.dust_cover[-1]])
        truth = gsnsim.dust_detect(made, model, start=made.time.values[-1]).dust_probability.values[0]
        known = np.isfinite(guesses).all(0) & (made.cloud_optical_depth.values[-1] == 0)
        gains.append(((guesses > 0.5) != (truth > 0.5))[:, known].sum(1))
    label = f"cloud cover {cloud_cover}, {len(seeds)} storms"
    show(f"{label}: source's error in pixels, median", np.median(misses), at_most=3)
    show(f"{label}: source's error in pixels, worst", max(misses), at_most=None if cloud_cover else 3)
    show(f"{label}: sources within 3 pixels", np.count_nonzero(np.array(misses) <= 3))
    show(f"{label}: front's speed / wind's, median", np.median(speeds))
    show(f"{label}: error of direction in degrees, median", np.median(turns))
    show(f"{label}: wrong pixels after an hour, forecast / no motion", np.divide(*np.sum(gains, 0)))


def real_scene(models):
    path = data_folder() / "satellite" / "seviri_ml_test_201907011200.nc"
    for name, model in models.items():
        try:
            dusty = gsnsim.dust_detect(path, model).dust_probability > 0.5
        except gsnsim.InputError as error:
            print(f"real scene, {name}: refused: {str(error).removeprefix(f'{path}: ').split('. ')[0]}")
        else:
            show(f"real scene, {name}: false alarms in {dusty.size:,} pixels", int(dusty.sum()))


if __name__ == "__main__":
    trained = detection()
    tracking(trained["lsm, background"], 0, range(201, 207))
    tracking(trained["lsm, background"], 0.15, range(211, 231))
    real_scene(trained)
