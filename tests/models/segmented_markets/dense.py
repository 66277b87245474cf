"""The model by brute force, from its definitions. It shares no code with the solver.

Equation (7) is solved on all of (g, σ, z), and every moment is a plain sum over pairs of states.
"""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss


def _rows(nodes, means, sd):
    rows = np.exp(-0.5 * ((nodes - np.asarray(means)[..., None]) / sd) ** 2)
    return rows / rows.sum(axis=-1, keepdims=True)


class _Chain:
    """Statistics of variables given as matrices over (today, next month)."""

    def __init__(self, transition, probability):
        self.transition, self.pairs = transition, probability[:, None] * transition

    def mean(self, x):
        return (self.pairs * x).sum()

    def cov(self, x, y):
        return self.mean((x - self.mean(x)) * (y - self.mean(y)))

    def sd(self, x):
        return np.sqrt(self.cov(x, x))

    def corr(self, x, y):
        return self.cov(x, y) / (self.sd(x) * self.sd(y))

    def given_today(self, x):
        return (self.transition * x).sum(axis=1, keepdims=True)

    def sd_given_today(self, x):
        return np.sqrt(self.given_today((x - self.given_today(x)) ** 2))

    def autocorr(self, x):
        return self.corr(x, self.given_today(x).T) * self.sd(self.given_today(x).T) / self.sd(x)

    def factor(self, theta, growth, sigma):
        x = theta / theta[:, None]
        return {
            "mean": self.mean(x),
            "sd": self.sd(x),
            "autocorr": self.autocorr(x),
            "corr_growth": self.corr(x, growth),
            "corr_sigma": self.corr(x, sigma),
            "cond_mean_sd": self.sd(self.given_today(x)),
            "cond_sd_autocorr": self.autocorr(self.sd_given_today(x)),
        }


def dense_moments(e, log_growth, log_volatility, n_shocks):
    """`log_growth` and `log_volatility` are evenly spaced deviations from the means."""
    x, vol = (a.ravel() for a in np.meshgrid(log_growth, log_volatility, indexing="ij"))
    to_growth = _rows(log_growth, e.g_rho * x, e.g_sd)
    to_volatility = _rows(log_volatility, e.phi * vol - e.eta * x, e.sigma_v)
    step = (to_growth[:, :, None] * to_volatility[:, None, :]).reshape(len(x), -1)
    probability = np.linalg.matrix_power(step, 512)[len(x) // 2]
    g, sigma = e.g_mean * np.exp(x), e.sigma_bar * np.exp(vol)
    z, weight = hermegauss(n_shocks)
    weight = weight / weight.sum()

    u = np.linspace(-1, 1, e.n_types)
    lam = e.lam * np.exp(e.lam_spread * u) / (1 - e.lam + e.lam * np.exp(e.lam_spread * u))
    omega = np.exp(e.trader_spread * u) / np.exp(e.trader_spread * u).sum()
    supply = np.exp(e.supply_spread * u) / (omega @ np.exp(e.supply_spread * u))
    share = omega * (1 - lam) / (1 - omega @ lam)
    v = np.minimum(np.exp(e.vol_spread * u)[:, None] * sigma, 2)[..., None]
    dividend = np.exp(v * z - v**2 / 2)
    own = lam[:, None, None]
    c = (1 - own) * (share @ supply) + own * supply[:, None, None] * dividend
    theta = share @ (c**-e.gamma @ weight)
    local_theta = own * c**-e.gamma + (1 - own) * theta[:, None]

    full = _Chain(np.kron(step, np.tile(weight, (n_shocks, 1))), np.kron(probability, weight))
    full_g, full_sigma = np.repeat(g, n_shocks), np.repeat(sigma, n_shocks)
    moments, price, first, second = {}, 0, 0, 0
    for m in range(e.n_types):
        t, y = local_theta[m].ravel(), dividend[m].ravel()
        pricing = full.transition * e.beta * full_g ** (1 - e.gamma) * t / t[:, None]
        p = np.linalg.solve(np.eye(len(t)) - pricing, pricing @ y).reshape(-1, n_shocks)
        price = price + omega[m] * supply[m] * (p @ weight)
        first = first + np.outer(p**-1 @ weight, g * ((p + dividend[m]) @ weight))
        second = second + np.outer(p**-2 @ weight, g**2 * ((p + dividend[m]) ** 2 @ weight))
        statistics = full.factor(t, full_g, full_sigma)
        statistics["corr_idio"] = full.corr(t / t[:, None], np.log(y / y[:, None]))
        for name, value in statistics.items():
            key = f"local_factor_{name}"
            moments[key] = moments.get(key, 0) + omega[m] * value

    chain = _Chain(step, probability)
    moments |= {f"agg_factor_{k}": value for k, value in chain.factor(theta, g, sigma).items()}
    spread = np.sqrt(second / e.n_types - (first / e.n_types) ** 2)
    market = g * (price + 1) / price[:, None]
    discount = step * e.beta * g**-e.gamma * theta / theta[:, None]
    bond = {k: np.linalg.matrix_power(discount, k).sum(axis=1)[:, None] for k in (1, 12, 60, 120)}
    safe, log_price, root = 1 / bond[1], np.log(price)[:, None], np.sqrt(12)
    lifetime = probability @ np.linalg.inv(np.eye(len(x)) - step * e.beta * g ** (1 - e.gamma))
    welfare = lifetime @ (omega @ (c ** (1 - e.gamma) @ weight)) / lifetime.sum()
    dividend_yield = 12 / price[:, None]
    for years in (1, 5):
        gross = np.linalg.matrix_power(step * market, 12 * years).sum(axis=1)[:, None]
        for kind, y in (("return", gross - 1), ("excess", gross - 1 / bond[12 * years])):
            slope = chain.cov(y, dividend_yield) / chain.sd(dividend_yield) ** 2
            fitted = chain.sd(slope * dividend_yield)
            moments[f"pred_{kind}_slope_{years}y"] = slope / years
            moments[f"pred_{kind}_sd_{years}y"] = fitted
            moments[f"pred_{kind}_cv_{years}y"] = fitted / chain.mean(y)
    return moments | {
        "market_return_sd_monthly": chain.sd(market),
        "cs_vol_mean": chain.mean(spread),
        "cs_vol_sd": chain.sd(spread),
        "cs_vol_autocorr": chain.autocorr(spread),
        "cs_vol_growth_slope": chain.cov(np.log(spread), x[:, None]) / chain.sd(x[:, None]) ** 2,
        "market_return_mean": chain.mean(market) ** 12 - 1,
        "risk_free_mean": chain.mean(safe) ** 12 - 1,
        "equity_premium": chain.mean(market) ** 12 - chain.mean(safe) ** 12,
        "market_return_sd": root * chain.sd(market),
        "risk_free_sd": root * chain.sd(safe),
        "excess_return_sd": root * chain.sd(market - safe),
        "sharpe_ratio": root * chain.mean(market - safe) / chain.sd(market - safe),
        "pd_mean": probability @ price / 12,
        "log_pd_sd": root * chain.sd(log_price),
        "log_pd_autocorr": chain.autocorr(log_price),
        "cond_vol_autocorr": chain.autocorr(chain.sd_given_today(market)),
        "yield_1m": -12 * chain.mean(np.log(bond[1])),
        "yield_1y": -chain.mean(np.log(bond[12])),
        "yield_10y": -chain.mean(np.log(bond[120])) / 10,
        "welfare_cost": welfare ** (1 / (e.gamma - 1)) - 1,
        "lam_mean": omega @ lam,
    }
