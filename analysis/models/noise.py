"""What independent circular noise does to a correlation or a spectrum.

`snr` is the stirred power over the noise power, as a ratio and not in dB. Results are normalised
to the noisy signal. With `weak`, they are taken to first order in 1/`snr`.
"""

import numpy as np
from numpy.typing import ArrayLike

from .parameters import Values, positive, real


def noisy_acf(
    acf: ArrayLike, noise_acf: ArrayLike, snr: ArrayLike, *, weak: bool = False
) -> Values:
    """Return the field's ACF with noise. For white noise `noise_acf` is 1 at lag 0, else 0."""
    return _mix(acf, noise_acf, _noise_share(snr, weak))


def noisy_power_acf(
    acf: ArrayLike, noise_acf: ArrayLike, snr: ArrayLike, *, weak: bool = False
) -> Values:
    """Return the power's ACF, from the ACFs of the noiseless *field* and of the noise."""
    if weak:
        return real(acf) * _mix(acf, noise_acf, 2 * _noise_share(snr, weak))
    return noisy_acf(acf, noise_acf, snr) ** 2


def noisy_asdf(
    density: ArrayLike, snr: ArrayLike, step: ArrayLike, *, weak: bool = False
) -> Values:
    """Return an ASDF with the floor of white noise, for samples `step` apart."""
    return _mix(density, positive("step", step) / np.pi, _noise_share(snr, weak))


def noisy_psdf(
    density: ArrayLike, snr: ArrayLike, step: ArrayLike, *, weak: bool = False
) -> Values:
    """Return a PSDF with the floor that white noise in the field gives it."""
    share = _noise_share(snr, weak)
    return _mix(density, positive("step", step) / np.pi, share * (2 if weak else 2 - share))


def _noise_share(snr: ArrayLike, weak: bool) -> Values:
    return 1 / (positive("snr", snr) + (0 if weak else 1))


def _mix(stirred: ArrayLike, noise: ArrayLike, noise_share: Values) -> Values:
    return (1 - noise_share) * real(stirred) + noise_share * real(noise)
