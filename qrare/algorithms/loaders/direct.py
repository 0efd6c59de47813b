"""The loaders with no trainable layer: an exact tree, a product state, and one polynomial of a sine."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import logsumexp

from qrare._checks import Floats
from qrare.algorithms.loaders.families import Grid, Mixture
from qrare.algorithms.loaders.loader import Loading
from qrare.circuits import ProjectedUnitary, prepare
from qrare.circuits.multiplexer import load_amplitudes
from qrare.circuits.registers import add_qubits, blank
from qrare.circuits.signal import signal_filter, summed_signal
from qrare.errors import InputError, LimitError
from qrare.qsp import minimax
from qrare.qsp.filters import TapFilter

MOST_DEGREE = 300
_SPREAD = 0.6
"""The grid takes this share of the frequencies. The rest is room for the polynomial to turn."""
_LOW, _HIGH = math.pi / 2 * (1 - _SPREAD), math.pi / 2 * (1 + _SPREAD)


def exact(mixture: Mixture) -> Loading:
    weights = mixture.amplitudes(mixture.grid.points) ** 2
    return Loading("exact", prepare(weights).circuit(), weights / weights.sum())  # type: ignore[arg-type]


def is_product(mixture: Mixture) -> bool:
    return all(part.family == "exponential" for part in mixture.components)


def product(mixture: Mixture) -> Loading:
    """Under an exponential law the bits of a grid point are independent."""
    if not is_product(mixture):
        raise InputError('method="product" is for exponential laws alone. Use "exact" or "sine".')
    grid, power, parts = mixture.grid, mixture.power, mixture.components
    step, rates = grid.points[1] - grid.points[0], np.array([part.params[0] for part in parts])
    ratios = np.exp(-power * step * np.outer(2.0 ** np.arange(grid.bits), rates))
    log_norms = np.log1p(ratios**2).sum(axis=0)
    at_first_point = np.log(rates) - rates * grid.low
    shares = mixture.latent_weights(at_first_point + log_norms / (2 * power))
    circuit = blank(data=grid.bits)
    latent = add_qubits(circuit, "latent", (len(parts) - 1).bit_length())
    load_amplitudes(circuit, np.sqrt(shares)[None], latent)
    choose = circuit.copy()
    for qubit, ratio in enumerate(ratios):
        load_amplitudes(circuit, np.stack([np.ones(len(parts)), ratio], axis=1), [qubit], latent)
    weights = mixture.amplitudes(grid.points) ** 2
    if power == 0.5 or not latent:
        return Loading("product", circuit, weights / weights.sum(), latent=latent)
    used = shares > 0
    first = np.exp(2 * logsumexp(np.log(shares[used]) - log_norms[used] / 2))
    return Loading("product", circuit.compose(choose.inverse()), weights * first, latent, latent)


def ramp(bits: int) -> ProjectedUnitary:
    """A signal whose frequency rises evenly along the grid."""
    slope = (_HIGH - _LOW) / ((1 << bits) - 1)
    locals_ = [((qubit,), np.array([0.0, -slope * 2.0**qubit / 2])) for qubit in range(bits)]
    return summed_signal(bits, [((), np.array([math.pi / 2])), *locals_])


def on_grid(found: TapFilter, grid: Grid) -> Floats:
    return found.response(np.linspace(_LOW, _HIGH, 1 << grid.bits))


def fitted(
    function: minimax.Target, grid: Grid, ripple: float, most: int, degree: int | None = None
) -> TapFilter | None:
    """The polynomial that follows a function of ``x`` along the ramp."""

    def target(angles: Floats) -> Floats:
        return function(
            np.clip(grid.low + (angles - _LOW) * (2 * grid.radius / (_HIGH - _LOW)), grid.low, grid.high)
        )

    if degree is not None:
        return (minimax.fit(target, _LOW, _HIGH, degree) or [None])[0]
    found = minimax.shortest(target, _LOW, _HIGH, ripple, 20, most)
    # A peak narrower than the fit's own points would otherwise go unseen.
    return (
        found
        if found is None or np.abs(on_grid(found, grid) - function(grid.points)).max() <= 1.5 * ripple
        else None
    )


def sine(mixture: Mixture, ripple: float, degree: int | None = None, most: int = MOST_DEGREE) -> Loading:
    """After McArdle, Gilyen and Berta (arXiv:2210.14892), but on one ancilla and with one CX a qubit a step."""
    grid = mixture.grid
    logs = mixture.log_density(np.linspace(grid.low, grid.high, 4097))
    top = max(logs.max(), mixture.log_density(grid.points).max())
    options: list[tuple[float, TapFilter]] = []
    at_edge = degree is None and logs.argmax() in (0, len(logs) - 1)
    # A function that is steep at its top needs room above it.
    for height in (0.5, 0.95) if at_edge else (0.95, 0.5):

        def amplitude(x: Floats, height: float = height) -> Floats:
            return height * np.exp(mixture.power * (mixture.log_density(x) - top))

        if (found := fitted(amplitude, grid, ripple, most, degree)) is not None:
            options.append((found.degree / height, found))
            most = min(most, int(1.9 * found.degree))
        if bool(options) != at_edge:
            break
    if not options:
        raise LimitError(
            f"No polynomial of degree up to {degree or MOST_DEGREE} follows this density within ripple {ripple:g}. Use "
            'method="exact", narrower bounds or a larger ripple.'
        )
    found = min(options, key=lambda option: option[0])[1]
    circuit = blank(data=grid.bits, signal=1)
    circuit.h(range(grid.bits))
    circuit.compose(signal_filter(ramp(grid.bits), found).circuit(), inplace=True)
    return Loading(
        "sine", circuit, on_grid(found, grid) ** 2 / len(grid.points), [grid.bits], degree=found.degree
    )
