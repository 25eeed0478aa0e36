"""Learn from a hemisphere where its rhythms recur, and how noisy its spectra are.

With ``u_j`` the blurred use that spectrum ``j`` makes of the atoms and ``λ₀`` their usual rates,
spectrum ``i`` expects them at the rates of the *other* spectra, so that it never confirms itself::

    λ_i = (κ λ₀ + Σ_{j≠i} u_j) / (κ + n - 1) + ε λ₀
"""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from unround.device import Array
from unround.estimators.posterior.sampler import log_box
from unround.quantizer import intervals
from unround.rhythms.chain import EMPTY, N_SLOTS, Chain, continue_chain, start_chain
from unround.rhythms.lines import strong_lines
from unround.rhythms.model import LEAST_NOISE, Atoms, Model, bell, make_atoms, make_model
from unround.spectra import is_censored

_ROUNDS = 3
_SMOOTHING_SWEEPS, _BURN_IN_SWEEPS, _LEARNING_SWEEPS = 8, 6, 10
_NOISE_SCALES = LEAST_NOISE * 1.1 ** np.arange(25)  # few, so that hemispheres can share models
_PRIOR_SPECTRA, _NOVELTY = 1.0, 0.1  # κ and ε


class Spectrum(NamedTuple):
    """What the model sees of one stored spectrum."""

    key: int
    """A digest of its values. It seeds the chain, so a result ignores the spectrum's place."""
    start: Array
    box: Array
    """The lower and upper bounds of log amplitude, between which ``start`` lies."""
    visible: np.ndarray
    """Marks the bins that can show a rhythm: neither censored, nor zero, nor under a line."""
    lines: list[tuple]
    """The centre, height and sd of each strong line."""


def observe(freqs: Array, stored: Array, steps: Array, rounding: str) -> list[Spectrum]:
    """Prepare stored spectra for sampling."""
    if not len(stored):
        return []
    lower, upper = intervals(stored, steps, rounding=rounding)
    hidden, lines = strong_lines(freqs, lower, upper)
    starts, *bounds = log_box(lower, upper, hidden)
    keys, visible = map(digest, stored, steps), (lower > 0) & ~hidden
    return list(map(Spectrum, keys, starts, np.stack(bounds, axis=1), visible, lines))


def digest(stored: Array, step: float) -> int:
    """Return a key that equal spectra share, however their censored bins are written."""
    values = np.append(np.where(is_censored(stored), -1, np.abs(stored)), step)
    return int.from_bytes(hashlib.sha256(values.astype("<f4").tobytes()).digest()[:7])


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

        rng, box = np.random.default_rng([*seed, spectrum.key]), spectrum.box
        chain = self.chains.get(spectrum.key)
        if chain is None:  # first without atoms, which would take the edges of plateaus for bumps
            chain = start_chain(spectrum.start)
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
        draw = partial(prior.draw, n_draws=_LEARNING_SWEEPS, seed=(seed, turn + 1))
        chains = list(mapper(draw, spectra))
        counts = [np.bincount(c.slots[c.slots != EMPTY], minlength=len(blur)) for c in chains]
        uses = np.array(counts) @ blur / _LEARNING_SWEEPS
        seen = prior.noise_scale * np.sqrt(np.median([chain.scales for chain in chains]))
        noise_scale = _NOISE_SCALES[np.searchsorted(_NOISE_SCALES[1:], seen)]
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
