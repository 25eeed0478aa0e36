"""Learn from a hemisphere where its rhythms recur, and how noisy its spectra are.

With ``u_j`` the blurred use that spectrum ``j`` makes of the atoms and ``λ₀`` their usual rates,
spectrum ``i`` expects them at the rates of the *other* spectra, so that it never confirms itself::

    λ_i = (κ λ₀ + Σ_{j≠i} u_j) / (κ + n - 1) + ε λ₀
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from unround.device import Array
from unround.rhythms.chain import EMPTY, N_SLOTS, Chain, continue_chain, start_chain
from unround.rhythms.model import LEAST_NOISE, Atoms, Model, bell, make_atoms, make_model

_ROUNDS = 4
_SMOOTHING_SWEEPS, _BURN_IN_SWEEPS, _LEARNING_SWEEPS = 12, 6, 8
_NOISE_SCALES = LEAST_NOISE * 1.1 ** np.arange(25)
_PRIOR_SPECTRA, _NOVELTY = 1.0, 0.1  # κ and ε


class Spectrum(NamedTuple):
    """What the model sees of one stored spectrum."""

    key: int
    """A digest of its values. It seeds the chain, so a result ignores the spectrum's place."""
    box: tuple[Array, Array, Array]
    """A starting point for log amplitude, and its lower and upper bounds."""
    visible: np.ndarray
    """Marks the bins that can show a rhythm: neither censored, nor zero, nor under a line."""
    lines: list[tuple]
    """The centre, height and sd of each strong line."""


@dataclass(frozen=True)
class Prior:
    """What is known of a hemisphere's spectra before any one of them is seen."""

    atoms: Atoms
    model: Model
    noise_scale: float
    chains: dict[int, Chain] = field(default_factory=dict)
    """The chains of the spectra that it was learned from, which go on where they stopped."""
    uses: dict[int, Array] = field(default_factory=dict)
    total_use: Array | float = 0.0

    def draw(self, spectrum: Spectrum, n_draws: int, seed: Sequence[int]) -> Chain:
        """Sample a spectrum's posterior."""
        n_others = len(self.uses) - (spectrum.key in self.uses)
        shared = np.maximum(self.total_use - self.uses.get(spectrum.key, 0.0), 0)
        rates = (_PRIOR_SPECTRA * self.atoms.rates + shared) / (_PRIOR_SPECTRA + n_others)
        rates += _NOVELTY * self.atoms.rates
        rates *= spectrum.visible[self.atoms.bins] | (self.atoms.sds_hz == 0)
        odds = rates / max(N_SLOTS - rates.sum(), 1)

        rng, box = np.random.default_rng([*seed, spectrum.key]), np.array(spectrum.box[1:])
        chain = self.chains.get(spectrum.key)
        if chain is None:  # first without atoms, which would take the edges of plateaus for bumps
            chain = start_chain(spectrum.box[0])
            chain = continue_chain(chain, box, 0 * odds, self.model, _SMOOTHING_SWEEPS, rng)
            chain = chain._replace(scales=np.ones(1))
            chain = continue_chain(chain, box, odds, self.model, _BURN_IN_SWEEPS, rng)
        return continue_chain(chain, box, odds, self.model, n_draws, rng)


def learn_prior(
    spectra: list[Spectrum], freqs: Array, seed: int, mapper: Callable[..., Iterable[Chain]]
) -> Prior:
    """Alternate between sampling distinct spectra and updating what they share."""
    atoms, blur = _dictionary(tuple(freqs))
    prior = Prior(atoms, _model(tuple(freqs), LEAST_NOISE), LEAST_NOISE)
    keys = [spectrum.key for spectrum in spectra]
    for turn in range(_ROUNDS if spectra else 0):
        jobs = [(spectrum, _LEARNING_SWEEPS, (seed, turn + 1)) for spectrum in spectra]
        chains = list(mapper(prior.draw, jobs))
        counts = [np.bincount(c.slots[c.slots != EMPTY], minlength=len(blur)) for c in chains]
        uses = np.array(counts) @ blur / _LEARNING_SWEEPS
        seen = prior.noise_scale * np.sqrt(np.median([chain.scales for chain in chains]))
        noise_scale = _NOISE_SCALES[np.abs(_NOISE_SCALES - seen).argmin()]
        prior = Prior(
            atoms,
            _model(tuple(freqs), noise_scale),
            noise_scale,
            dict(zip(keys, chains, strict=True)),
            dict(zip(keys, uses, strict=True)),
            uses.sum(axis=0),
        )
    return prior


@lru_cache(maxsize=8)
def _model(freqs: tuple[float, ...], noise_scale: float) -> Model:
    return make_model(np.array(freqs), _dictionary(freqs)[0], noise_scale)


@lru_cache(maxsize=2)
def _dictionary(freqs: tuple[float, ...]) -> tuple[Atoms, Array]:
    atoms = make_atoms(np.array(freqs))
    return atoms, _blur(atoms)


def _blur(atoms: Atoms) -> Array:
    """Return the chance that a rhythm seen as one atom comes back as another."""
    centers, widths = atoms.centers_hz, np.log(atoms.sds_hz + 0.01)
    near = bell(centers[:, None] - centers, 0.2 + 0.4 * atoms.sds_hz[:, None])
    weights = near * bell(widths[:, None] - widths, 0.35) * (atoms.sds_hz + 0.01)
    filters = atoms.sds_hz == 0
    weights[filters] = np.eye(len(centers))[filters]
    return weights / weights.sum(axis=1, keepdims=True)
