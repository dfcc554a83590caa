"""The papers' equations, written out directly and apart from the package, to check it against."""

import numpy as np

ANCHOVY = {
    "l0": 2.137e-5,
    "k1": 12.1628,
    "alpha1": 0.4494,
    "k2": 2.3237,
    "alpha2": 0.01335,
    "l_star": 4.09,
    "m": 2.744,
    "beta": 0.0786,
}


def factor(temp, m, beta, t_ref=10):
    return np.exp(m * (1 - np.exp(-beta * (temp - t_ref))))


def gompertz(age, _, l0, a0, alpha):
    return l0 * np.exp(a0 * age if np.all(alpha == 0) else -a0 / alpha * np.expm1(-alpha * age))


def two_cycle(age, _, l0, a1, alpha1, a2, alpha2, t_star):
    first = gompertz(np.minimum(age, t_star), _, l0, a1, alpha1)
    return gompertz(np.maximum(age - t_star, 0), _, first, a2, alpha2)


def temperature(age, temp, l0, k, alpha0, m, beta):
    return l0 * np.exp(k * (1 - np.exp(-alpha0 * factor(temp, m, beta) * age)))


def optimum(age, temp, l0, k, alpha_opt, m, beta, t_opt):
    alpha = alpha_opt * np.exp(m * (1 - np.exp(beta * np.abs(temp - t_opt))))
    return l0 * np.exp(k * (1 - np.exp(-alpha * age)))


def two_cycle_temperature(age, temp, l0, k1, alpha1, k2, alpha2, l_star, m, beta):
    s, switch = age * factor(temp, m, beta), np.log(k1 / (k1 - np.log(l_star / l0))) / alpha1
    first = l0 * np.exp(k1 * (1 - np.exp(-alpha1 * np.minimum(s, switch))))
    return first * np.exp(k2 * (1 - np.exp(-alpha2 * np.maximum(s - switch, 0))))


def _y0(stage, values):
    return np.array([values[f"y0[{name}]"] for name in stage])


def stages(temp, stage, a0, alpha, **y0):
    return _y0(stage, y0) / factor(temp, a0 / alpha, alpha)


def arrhenius(temp, stage, b, **y0):
    return _y0(stage, y0) * np.exp(b / (temp + 273.15) - b / 283.15)


def log_linear(temp, stage, b, **y0):
    return _y0(stage, y0) * np.exp(b * (temp - 10))


def power(temp, _, a, b, t0):
    return a * (temp - t0) ** -b


def schoolfield(temp, _, r, e, eh, th, t_ref=10):
    rise = np.exp(e / 8.62e-5 * (1 / (t_ref + 273.15) - 1 / (temp + 273.15)))
    return (1 + np.exp(eh / 8.62e-5 * (1 / (th + 273.15) - 1 / (temp + 273.15)))) / (r * rise)


STAGE_NUMBERS = {"II": 2, "III": 3, "V": 5, "VIII": 8, "XI": 11}


def stage_line(temp, stage, a, b, a0, alpha):
    return (a + b * np.array([STAGE_NUMBERS[name] for name in stage])) / 24 / factor(temp, a0 / alpha, alpha)


def stage_log_line(temp, stage, a, b, a0, alpha):
    return (
        np.exp(a + b * np.array([STAGE_NUMBERS[name] for name in stage]))
        / 24
        / factor(temp, a0 / alpha, alpha)
    )


def linear(age, _, l0, rate):
    return l0 + rate * age


def constant(age, _, mean):
    return np.full(len(age), mean)


def exponential(age, _, l0, a0):
    return l0 * np.exp(a0 * age)


def von_bertalanffy(age, _, l_inf, k, t0):
    return l_inf * (1 - np.exp(-k * (age - t0)))


def logistic(age, _, l_inf, k, t_i):
    return l_inf / (1 + np.exp(-k * (age - t_i)))


def richards(age, _, l_inf, k, t_i, nu):
    return l_inf * (1 + nu * np.exp(-k * (age - t_i))) ** (-1 / nu)


def length_weight(length, _, w0, k_w, k_l, r, l0):
    return w0 * np.exp(k_w * (1 - (1 - np.log(length / l0) / k_l) ** r))


def allometric(length, _, a, b):
    return a * length**b


def curve(model, x, other, values):
    """`other` is the temperature or the stage of each row."""
    return globals()[model.replace("-", "_")](x, other, **values)


def scipy_fit(model, x, other, y, start, error="log", fixed=None, weights=1.0, **options):
    """SciPy's least squares on the published parameters, with a numerical Jacobian."""
    from scipy.optimize import least_squares

    fixed = fixed or {}
    names = [name for name in start if name not in fixed]
    scale = np.array([abs(start[name]) or 1e-3 for name in names])

    def residuals(point):
        with np.errstate(all="ignore"):
            fitted = curve(model, x, other, dict(zip(names, point * scale, strict=True)) | fixed)
            misses = (np.log(fitted / y) if error == "log" else fitted - y) * np.sqrt(weights)
        return np.clip(np.nan_to_num(misses, nan=1e6), -1e6, 1e6)

    options = {"method": "lm", "xtol": 1e-13, "ftol": 1e-13, "max_nfev": 5000} | options
    result = least_squares(residuals, np.array([start[name] for name in names]) / scale, **options)
    return dict(zip(names, result.x * scale, strict=True)), 2 * result.cost, result.jac / scale


def anchovy_refit(s, log_length):
    """SciPy's fit of two cycles to thermal times, from the anchovy's values, as published parameters."""
    from scipy.optimize import least_squares

    def residuals(point):
        top, k1, alpha1, k2, alpha2, switch = point
        fed = k2 * (1 - np.exp(-alpha2 * np.maximum(s - switch, 0)))
        return top - k1 * np.exp(-alpha1 * np.minimum(s, switch)) + fed - log_length

    start = np.array([1.4106, 12.10, 0.4501, 2.313, 0.01356, 21.94])
    top, k1, alpha1, k2, alpha2, switch = least_squares(residuals, start, method="lm", x_scale=start).x
    l_star = np.exp(top - k1 * np.exp(-alpha1 * switch))
    return {"l0": np.exp(top - k1), "k1": k1, "alpha1": alpha1, "k2": k2, "alpha2": alpha2, "l_star": l_star}


def ordered_probit(data, start):
    """SciPy's maximum likelihood fit of counts by stage: the parameters, and the log likelihood."""
    from scipy.optimize import minimize
    from scipy.special import ndtr

    names = ["I", *(name[3:-1] for name in start if name.startswith("y0"))]
    stage, middle_c = np.array([names.index(name) for name in data["stage"]]), np.mean(data["temp"])

    def values(point):
        a0 = point[0] * np.exp(point[1] * (middle_c - 10))
        return np.r_[
            a0, point[1], np.exp(point[2]), np.exp(point[3:]) * factor(middle_c, a0 / point[1], point[1])
        ]

    def loss(point):
        a0, alpha, sigma, *entries = values(point)
        edges, age = (
            np.r_[-np.inf, np.log(entries), np.inf],
            np.log(data["time"] * factor(data["temp"], a0 / alpha, alpha)),
        )
        share = ndtr((age - edges[stage]) / sigma) - ndtr((age - edges[stage + 1]) / sigma)
        return -data["count"] @ np.log(np.maximum(share, 1e-300))

    a0, alpha, sigma, *entries = start.values()
    first = np.r_[
        a0 * np.exp(-alpha * (middle_c - 10)),
        alpha,
        np.log(sigma),
        np.log(entries / factor(middle_c, a0 / alpha, alpha)),
    ]
    with np.errstate(all="ignore"):
        found = minimize(lambda step: loss(first + step / 1000), 0 * first, method="BFGS", jac="3-point")
    return dict(zip(start, values(first + found.x / 1000), strict=True)), -found.fun


def log_normal_limits(mean, se, lower_df, upper_df):
    """95% limits by Student's t, where ln of the estimate has the variance ln(1 + CV²)."""
    from scipy import stats

    log_sd = np.sqrt(np.log(1 + (se / mean) ** 2))
    return mean * np.exp(stats.t.ppf([0.025, 0.975], [lower_df, upper_df]) * log_sd)
