"""A few products of polynomials that fit a sample, out of more than could be listed.

A term is a row of degrees, one for each parameter. Each round adds the terms that best match the
residual, among those one factor away from a term in hand. It then removes every term that does not
pay its price, which is in units of the residual's variance and rises with degree and interaction.
"""

import numpy as np
from scipy import linalg

_MOST_TERMS = 300
_MOST_ROUNDS = 30
_MOST_PAIRED = 12  # up to this many parameters, every pair is a start for larger terms
_EXACT = 1e-6  # a share of the variance that is not worth another term
_LEAST_PROGRESS = 0.05  # in the logarithm of the residual's variance, net of prices
_RIDGE = 10.0  # as if a coefficient's prior variance were a tenth of the sample's


def term_values(terms: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """(terms, points), from a `basis` of (parameters, degrees, points)."""
    rows = np.ones((len(terms), basis.shape[2]))
    for degrees, polynomials in zip(terms.T, basis, strict=True):
        involved = np.flatnonzero(degrees)
        rows[involved] *= polynomials[degrees[involved]]
    return rows


def select_terms(
    basis: np.ndarray, y: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Terms, the constant first, and their weighted least-squares coefficients.

    `y` has a variance of about 1, and `weights` a mean of about 1.
    """
    count, _, size = basis.shape
    most, root = min(size // 2, _MOST_TERMS), np.sqrt(weights)
    terms, mean = np.zeros((1, count), np.uint8), np.average(y, weights=weights)
    found, least_cost = (terms, np.array([mean])), np.inf
    target, residual = root * y, root * (y - mean)
    for _ in range(_MOST_ROUNDS):
        noise = residual @ residual / (size - len(terms))
        if noise < 10 * _EXACT:  # once more, since the ridge was sized for the noise before
            rows = root * term_values(terms, basis)
            kept, coefficients = _prune(rows, target, _prices(terms), noise, most)
            return terms[kept], coefficients
        room = min(max(12, len(terms)), most + most // 4 - len(terms))
        added = _candidates(terms, basis, root * residual, weights, room)
        terms = np.vstack([terms, added])
        prices, rows = _prices(terms), root * term_values(terms, basis)
        kept, coefficients = _prune(rows, target, prices, noise, most)
        terms, residual = terms[kept], target - coefficients @ rows[kept]
        cost = np.log(residual @ residual / size + _EXACT) + prices[kept].sum() / size
        if cost < least_cost:
            found = terms, coefficients
        if cost > least_cost - _LEAST_PROGRESS:
            break
        least_cost = cost
    return found


def _factor_prices(degrees: np.ndarray, count: int) -> np.ndarray:
    return np.where(degrees > 0, np.log(count * np.maximum(degrees, 1.0) ** 2), 0)


def _prices(terms: np.ndarray) -> np.ndarray:
    """Akaike's 2, and more for a term that was picked from among many of its kind."""
    return 2 + _factor_prices(terms, terms.shape[1]).sum(axis=1)


def _distinct(terms: np.ndarray) -> np.ndarray:
    """In order of first appearance."""
    as_bytes = np.ascontiguousarray(terms).view(f"V{terms.shape[1]}").ravel()
    return terms[np.sort(np.unique(as_bytes, return_index=True)[1])]


def _parents(terms: np.ndarray) -> np.ndarray:
    """What a new term may be built on: a term in hand, with or without a factor, or a plain one."""
    rows, columns = np.nonzero(terms)
    reduced = terms[rows]
    reduced[np.arange(len(rows)), columns] = 0
    linear = np.eye(terms.shape[1], dtype=np.uint8)
    plain = [linear, 2 * linear]
    if len(linear) <= _MOST_PAIRED:
        first, second = np.triu_indices(len(linear), 1)
        plain.append(linear[first] + linear[second])
    return _distinct(np.vstack([terms, reduced, *plain]))


def _candidates(
    terms: np.ndarray, basis: np.ndarray, misses: np.ndarray, weights: np.ndarray, room: int
) -> np.ndarray:
    """The `room` new terms that would explain most of the weighted `misses` for their price."""
    count, degrees, size = basis.shape
    parents = _parents(terms)
    values, factors = term_values(parents, basis), basis[:, 1:].reshape(-1, size)
    # A term that is small at every point has its variance where nothing was solved.
    squares = (weights * values**2) @ (factors**2).T + 0.1 * size
    gain = (((values * misses) @ factors.T) ** 2 / squares).reshape(len(parents), count, -1)
    gain /= _prices(parents)[:, None, None] + _factor_prices(np.arange(1, degrees), count)
    gain[parents > 0] = -np.inf
    gains, wanted = gain.ravel(), min(4 * room, np.isfinite(gain).sum())  # some are repeats
    best = np.argpartition(-gains, wanted - 1)[:wanted]
    best = best[np.argsort(-gains[best])]
    parent, column, degree = np.unravel_index(best, gain.shape)
    found = parents[parent]
    found[np.arange(len(found)), column] = degree + 1
    return _distinct(np.vstack([terms, found]))[len(terms) :][:room]


def _prune(
    rows: np.ndarray, y: np.ndarray, prices: np.ndarray, noise: float, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """Backward elimination: which rows stay, and their coefficients.

    With H the inverse of the Gram matrix, dropping term k adds c_k² / H_kk to the sum of squares,
    and changes c and H by a multiple of H's column k.
    """
    gram = rows @ rows.T
    gram[np.diag_indices_from(gram)] += _RIDGE * noise + 1e-12 * gram.diagonal()
    inverse = linalg.cho_solve(linalg.cho_factor(gram), np.eye(len(rows)))
    coefficients = inverse @ (rows @ y)
    squares = np.sum((y - coefficients @ rows) ** 2)
    exempt = np.zeros(len(rows))  # infinite for the constant, and for terms that are gone
    exempt[0] = np.inf
    for left in range(len(rows), 1, -1):
        losses = coefficients**2 / (inverse.diagonal() + exempt)
        worst = (losses / prices + exempt).argmin()
        loss = losses[worst]
        if left <= most and loss > prices[worst] * max(squares / (len(y) - left), _EXACT):
            break
        column = inverse[:, worst].copy()
        coefficients -= column * (coefficients[worst] / column[worst])
        inverse = linalg.blas.dger(-1 / column[worst], column, column, a=inverse, overwrite_a=True)
        squares += loss
        exempt[worst] = np.inf
    kept = np.r_[0, np.flatnonzero(exempt == 0)]
    return kept, coefficients[kept]
