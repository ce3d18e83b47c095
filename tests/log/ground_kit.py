"""Scenes with a known truth, made without the product's simulation."""

from dataclasses import replace

import numpy as np
from gnuradio import psdmap
from gnuradio.psdmap import Measurements
from scipy.spatial.distance import cdist

SOURCES = np.array([[300.0, 620.0], [810.0, 250.0]])


def fit(data, **options):
    return psdmap.fit(data, **{"validation_folds": 0, **options})


def stacked(*parts):
    columns = ("positions", "phi", "lower", "upper", "time_s", "sensor")
    filled = [name for name in columns if getattr(parts[0], name) is not None]
    joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in filled}
    return replace(parts[0], reading=None, **joined)


def read_by(sensor, data, names):
    return replace(data, sensor=np.broadcast_to(sensor, len(data)), sensor_names=names)


def ground(count, channels=2, seed=0, *, dimensions=2, sources=None, shadowing=4.0, fading=1.5):
    """Places in a 1 km box, and levels with exponential shadowing, drawn by a Cholesky factor."""
    random = np.random.RandomState(seed)
    places = random.uniform(0, 1000, (count, dimensions))
    root = np.linalg.cholesky(np.exp(-cdist(places, places) / 200) + 1e-9 * np.eye(count))
    levels = -60 + shadowing * root @ random.standard_normal((count, channels))
    levels += fading * random.standard_normal(levels.shape)
    if sources is not None:
        levels += 30 - 15 * np.log10(1 + (cdist(places, sources) / 30) ** 2)
    return places, levels


def names(count):
    return tuple("abcdefgh"[:count])


def survey(places, levels):
    return Measurements.from_survey(places, levels, names(levels.shape[1]))


def quantized(places, powers, phi, bits, range_db=None, channels=None, **columns):
    """`phi` is (sites, P, M). The bottom and the top cell are open."""
    sums_db = 10 * np.log10(np.einsum("spm,sm->sp", phi, powers)).ravel()
    edges = np.linspace(*(range_db or (sums_db.min(), sums_db.max() + 1e-6)), 2**bits + 1)
    edges = np.concatenate([[0], 10 ** (edges[1:] / 10), [np.inf]])
    code = np.searchsorted(edges, 10 ** (sums_db / 10), side="right") - 1
    return Measurements(
        np.repeat(places, phi.shape[1], axis=0),
        phi.reshape(-1, phi.shape[2]),
        edges[code],
        edges[code + 1],
        channels or names(phi.shape[2]),
        **columns,
    )


def separately(places, channels):
    return np.tile(np.eye(channels), (len(places), 1, 1))


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def random_case(seed):
    """1 to 8 bits, 3 to 300 sites, up to 100 dB of range, and often P < M."""
    random = np.random.RandomState(seed)
    sites = round(3 * 100 ** random.uniform())
    channels, dimensions = random.randint(1, 6), random.randint(1, 4)
    sources = random.uniform(0, 1000, (channels, dimensions))
    places, levels = ground(sites + 50, channels, seed, dimensions=dimensions, sources=sources)
    levels += random.uniform(-15, 15, channels)
    levels = (levels - levels.max()) / np.ptp(levels) * random.uniform(5, 100)
    levels += random.uniform(-100, 50)
    noise = 10 ** ((levels.min() + random.uniform(-20, 10)) / 10)
    powers = np.column_stack([10 ** (levels / 10), np.full(len(levels), noise)])
    phi = random.gamma(random.choice([0.3, 1, 10]), 1, (sites, random.randint(1, 9), channels + 1))
    if random.uniform() < 0.3:
        phi = separately(places[:sites], channels + 1)[:, :-1] + 1e-8
        phi[..., -1] = 0.2
    labels = (*names(channels), "noise")
    data = quantized(places[:sites], powers[:sites], phi, random.randint(1, 9), channels=labels)
    return data, places[sites:], levels[sites:]
