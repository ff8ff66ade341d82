"""How far results can be trusted: python benchmarks/trust.py [accuracy] [seeds] [coverage] [robust] [bias]

These are of ideal cells; real_cells.py has the others. None of these figures is a time.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from celldoe.data import DEFAULT_PARAMETERS, PAPER_GUESS, Measurement, read_measurement
from celldoe.doe import design, information
from celldoe.estimation import fit
from celldoe.models import simulate

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
NOISE = 3e-4


def noisy(clean, seed, correlation=0.0):
    shocks = np.random.default_rng(seed).standard_normal(len(clean.time))
    shocks[1:] *= np.sqrt(1 - correlation**2)
    return Measurement(clean.time, clean.current, clean.voltage + NOISE * lfilter([1], [1, -correlation], shocks))


def accuracy():
    others = {"cc_2c": {}, "bangbang_2c": {"soc": 0.8}, "chen2020_soc60": {"cell": "chen2020", "soc": 0.6}}
    for name in ("cc_1c", "multistep", "multisine", "bangbang", "designed", *others):
        found = []
        for model, kind in [("p2d", "p2d"), ("spme", "p2d"), ("spme-pozzi", "spme-pozzi")]:
            if (path := REFERENCE / f"{name}.{kind}.bdf.csv").exists():
                trace = read_measurement(path)
                error = 1e3 * (simulate(trace, model=model, **others.get(name, {})).voltage - trace.voltage)
                found.append(f"{model} {np.abs(error).max():.3f} mV at most, {np.sqrt(np.mean(error**2)):.3f} RMS")
        print(f"{name}: {'; '.join(found)}")


def seeds():
    for duration in (1000, 600):
        traces = [
            design(model="spme-pozzi", duration=duration, engine="reduced", seed=s).criterion.value for s in range(20)
        ]
        print(
            f"{duration} s, 20 seeds: trace from {min(traces):.5f} to {max(traces):.5f}, median {np.median(traces):.5f}"
        )


def coverage():
    clean = read_measurement(REFERENCE / "designed.spme-pozzi.bdf.csv")
    kinds = {"default": {}, "profile": {"profile": True}, "plain": {"correlated": False}}
    for correlation, kind in [(0.0, "default"), (0.8, "default"), (0.8, "profile"), (0.8, "plain")]:
        options = {"model": "spme-pozzi", "scales": PAPER_GUESS, "engine": "reduced", **kinds[kind]}
        fits = [fit(noisy(clean, seed, correlation), **options) for seed in range(200)]
        # An open end reaches to the bound; an estimate without any interval counts as a miss.
        hits = [
            [p.std is not None and (p.low or 0) <= 1 <= (p.high or np.inf) for p in f.parameters.values()] for f in fits
        ]
        share = 100 * np.mean(hits, axis=0)
        span = f"{share.min():.1f} to {share.max():.1f} %"
        print(f"lag-one {correlation}, {kind} intervals: {share.mean():.1f} %, by parameter {span}")


def robust():
    designs = {
        name: design(scales=PAPER_GUESS, engine="reduced", robust=name == "robust") for name in ("plain", "robust")
    }
    cells = designs["robust"].robustness.uncertainty.draw(100)
    for name, result in designs.items():
        (low, high), protocol = result.limits.voltage, result.protocol
        voltages = [simulate(protocol, scales=scales).voltage[1:] for scales in cells]
        traces = [information(protocol, scales=scales).trace for scales in cells]
        print(
            f"{name}: {sum(v.min() < low or v.max() > high for v in voltages)} of 100 cells break a limit; trace "
            f"{result.criterion.value:.4f} at the guess, mean {np.mean(traces):.4f}, worst {np.max(traces):.4f}"
        )


def bias():
    designed, rng = read_measurement(REFERENCE / "designed.p2d.bdf.csv"), np.random.default_rng(0)
    truths = [np.ones(7), *np.exp(rng.normal(0, [0.05, 0.15, 0.3, 0.3, 0.3, 0.3, 0.3], (5, 7)))]
    for number, truth in enumerate(truths):
        scales = dict(zip(DEFAULT_PARAMETERS, truth, strict=True))
        run, distances = noisy(simulate(designed, model="p2d", scales=scales) if number else designed, number), []
        for model in ("spme-pozzi", "spme"):
            result = fit(run, model=model, scales=PAPER_GUESS, engine="reduced", check_model=True)
            error = np.array([p.scale for p in result.parameters.values()]) - truth
            corrected = error - list(result.model_bias.bias.values())
            distances.append(f"{model} {np.linalg.norm(error):.2f}, corrected {np.linalg.norm(corrected):.2f}")
        print(f"distance from the truth {truth.round(2)}: {'; '.join(distances)}")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (accuracy, seeds, coverage, robust, bias)}
    for name in sys.argv[1:] or studies:
        studies[name]()
