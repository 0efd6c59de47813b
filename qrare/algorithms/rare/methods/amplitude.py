"""The methods with one filter on the amplitude: ours, and the paper's."""

from __future__ import annotations

import numpy as np
from qiskit.quantum_info import Statevector

from qrare.algorithms.rare.methods.design import Design
from qrare.algorithms.rare.problem.problem import Problem
from qrare.algorithms.rare.problem.sources import Source
from qrare.circuits import SamplerCircuit, markov_sampler
from qrare.errors import InputError
from qrare.models.paths import Paths
from qrare.qsp import certified, tuned
from qrare.qsp.certified import Bands, Certificate
from qrare.qsp.filters import ErfFilter, Filter
from qrare.qsp.levels import Levels


def certified_filter(problem: Problem, bands: Bands) -> Certificate:
    if problem.degree is None:
        return certified.certify(bands, problem.tolerance)
    return certified.certify_degree(bands, problem.degree)


def amplitude(problem: Problem) -> Design:
    if problem.band is not None:
        return Design.finished("amplitude", problem, certified_filter(problem, problem.amplitude_bands()))
    return Design.finished("amplitude", problem, _tuned(problem, problem.amplitude_levels()))


def _tuned(problem: Problem, levels: Levels) -> Filter:
    assert problem.spectrum is not None
    if problem.degree is None:
        return tuned.tune(levels, problem.allowance(problem.spectrum))
    return tuned.best_of_degree(levels, problem.degree)


def paper(problem: Problem) -> Design:
    if problem.band is not None or problem.spectrum is None:
        raise InputError(
            "The paper's filter is at half height on the threshold, so no band certifies it. Leave the band "
            'out, or use method="amplitude".'
        )
    paper_sampler(problem.source)
    levels = problem.amplitude_levels()
    if problem.degree is None:
        return Design.finished("paper", problem, tuned.tune_erf(levels, problem.allowance(problem.spectrum)))
    return Design.finished("paper", problem, ErfFilter(problem.degree, levels.edge))


def paper_sampler(source: Source) -> SamplerCircuit:
    """The recurrent sampler for a process. The Hermitian encoding needs real amplitudes and no junk."""
    sampler = (
        markov_sampler(source.model, recurrent=True) if isinstance(source.model, Paths) else source.sampler
    )
    if sampler.junk_qubits or sampler.herald_qubits:
        raise InputError(
            "The paper's encoding needs a sampler with no junk and no herald, and this source has "
            f'{len(sampler._others) + len(sampler.herald_qubits)} such qubits. Use method="amplitude".'
        )
    if source.model is None and np.abs(Statevector(sampler._circuit).data.imag).max() > 1e-12:
        raise InputError(
            "The paper's encoding sees only the real part of an amplitude, and this circuit has complex ones. "
            'Use method="amplitude".'
        )
    return sampler
