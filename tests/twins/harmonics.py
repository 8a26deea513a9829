"""The harmonic fit and its noise, from whole covariance matrices."""

import numpy as np


def covariance(times, white, red, rate, smooth):
    """Of white noise and a Matérn process of order 1/2, or of 3/2 if `smooth`."""
    apart = rate * np.abs(np.subtract.outer(times, times))
    return np.diag(white) + red * (1 + smooth * apart) * np.exp(-apart)


def log_likelihood(values, covariance):
    """Gaussian, at the best scale of the covariance, and without its constant terms."""
    squares = values @ np.linalg.solve(covariance, values)
    return -(np.linalg.slogdet(covariance)[1] + len(values) * np.log(squares)) / 2


def sinusoids(times, frequencies):
    angles = 2 * np.pi * np.multiply.outer(times, frequencies)
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(times), -1)


def levels(curve):
    return np.column_stack([np.eye(curve.band_count)[curve.bands], curve.times])


def evidence(values, noise, columns, priors):
    """The coefficients' prior is folded into the covariance of the values."""
    return log_likelihood(values, noise + columns * priors @ columns.T)


def least_squares(values, noise, columns):
    """The coefficients under this covariance, and the chi-square."""
    factor = np.linalg.cholesky(noise)
    solution, squares, *_ = np.linalg.lstsq(
        *(np.linalg.solve(factor, x) for x in (columns, values))
    )
    return solution, squares[0]


def tailed_density(sizes, knee):
    """Gaussian within the knee and a power law beyond, with the peak of a standard Gaussian."""
    beyond = np.exp(-(knee**2) / 2) * np.maximum(np.abs(sizes) / knee, 1) ** -(knee**2)
    return np.where(np.abs(sizes) < knee, np.exp(-(sizes**2) / 2), beyond) / np.sqrt(2 * np.pi)
