"""The paper's likelihood in plain NumPy, sharing no code with the package.

It takes a scene with an SIE, a shear, one source, one lens galaxy and a Gaussian PSF, and convolves every
complex mode on the grid of rays.
"""

import numpy as np
from scipy import fft, special


def _turned(x, y, part):
    c, s = np.cos(np.radians(part.angle)), np.sin(np.radians(part.angle))
    dx, dy = x - part.center[0], y - part.center[1]
    return c * dx + s * dy, c * dy - s * dx, c, s


def _sersic(x, y, light):
    """Brightness and its gradient."""
    along, across, c, s = _turned(x, y, light)
    q, n = light.axis_ratio, light.index
    b, r2 = special.gammaincinv(2 * n, 0.5), q * along**2 + across**2 / q
    exponent = -b * (r2 / light.radius**2) ** (0.5 / n)
    value = (
        light.flux
        * b ** (2 * n)
        / (2 * np.pi * n * special.gamma(2 * n) * light.radius**2)
        * np.exp(exponent)
    )
    d_along, d_across = value * exponent / (n * r2) * np.array([q * along, across / q])
    return value, c * d_along - s * d_across, s * d_along + c * d_across


def _landing(x, y, sie, shear):
    along, across, c, s = _turned(x, y, sie)
    q = sie.axis_ratio
    root, radius = np.sqrt(1 - q**2), np.hypot(q * along, across)
    strength = sie.einstein_radius * np.sqrt(q) / root
    a, b = strength * np.arctan(root * along / radius), strength * np.arctanh(root * across / radius)
    return (
        x - (c * a - s * b) - (shear.gamma1 * x + shear.gamma2 * y),
        y - (s * a + c * b) - (shear.gamma2 * x - shear.gamma1 * y),
    )


def log_likelihood(scene, image, spectrum, reach=9):
    """ln L with the Fourier modes |l_x|, |l_y| ≤ reach."""
    (exposure,) = scene.exposures
    pixels, scale, step, pad = len(image), exposure.grid.pixel_scale, exposure.rays_per_side, 2
    side, count = pixels * scale, (pixels + 2 * pad) * step
    y, x = (np.mgrid[:count, :count] - (count - 1) / 2) * scale / step
    source, slope_x, slope_y = _sersic(*_landing(x, y, *scene.mass), scene.source[0])

    # The share of a ray's light in a pixel, for offsets from a pixel's first ray to the others.
    offsets, sigma = (
        (fft.fftfreq(count) * count + (step - 1) / 2) * scale / step,
        exposure.psf.fwhm / np.sqrt(8 * np.log(2)),
    )
    share = special.ndtr((offsets + scale / 2) / sigma) - special.ndtr((offsets - scale / 2) / sigma)
    response = fft.fft2(np.outer(share, share)) * (scale / step) ** 2
    inside = np.s_[pad * step : -pad * step : step]

    def observe(sky):
        return fft.ifft2(fft.fft2(sky) * response)[inside, inside].ravel()

    model = observe(source + _sersic(x, y, scene.lens_light[0])[0]).real + exposure.sky
    variance, residual = exposure.noise.sigma0**2 + exposure.noise.sigma1 * model, image.ravel() - model
    orders = [(lx, ly) for ly in range(reach + 1) for lx in range(-reach, reach + 1) if ly > 0 or lx > 0]
    waves = 2 * np.pi * np.array(orders) / side
    k = np.hypot(*waves.T)
    half = [observe(-1j * np.exp(1j * (kx * x + ky * y)) * (kx * slope_x + ky * slope_y)) for kx, ky in waves]
    W = np.hstack([np.transpose(half) / k, np.transpose(half).conj() / k])
    prior = np.tile(4 * spectrum(k) / (side * k) ** 2, 2)
    D, g = W.conj().T / variance @ W + np.diag(1 / prior), W.conj().T @ (residual / variance)
    chi2 = residual**2 @ (1 / variance) - (g.conj() @ np.linalg.solve(D, g)).real
    return -(chi2 + np.log(2 * np.pi * variance).sum() + np.log(prior).sum() + np.linalg.slogdet(D)[1]) / 2
