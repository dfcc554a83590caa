"""Each model in the words of a methods section, with its equation and its source."""

_FACTOR = "g(T) = exp(m (1 - exp(-beta (T - t_ref))))"
_STAGE_TIME = "time = y0 exp(-a0 (1 - exp(-alpha (T - t_ref))) / alpha)"
_MODELS = {
    "gompertz": (
        "a Laird-Gompertz growth curve (Zweifel and Lasker 1976)",
        "L = l0 exp(a0 (1 - exp(-alpha t)) / alpha)",
    ),
    "two-cycle": (
        "a Laird-Gompertz growth curve of two cycles (Zweifel and Lasker 1976)",
        "L = l0 exp(a1 (1 - exp(-alpha1 t)) / alpha1) until age t_star, and then a second such curve "
        "with a2 and alpha2",
    ),
    "temperature": (
        "a Laird-Gompertz growth curve whose rates rise with temperature (Zweifel and Hunter 1983)",
        f"L = l0 exp(k (1 - exp(-alpha0 g(T) t))), where {_FACTOR}",
    ),
    "optimum": (
        "a Laird-Gompertz growth curve with an optimum temperature (Zweifel and Lasker 1976)",
        "L = l0 exp(k (1 - exp(-alpha_opt g(T) t))), where g(T) = exp(m (1 - exp(beta |T - t_opt|)))",
    ),
    "two-cycle-temperature": (
        "a Laird-Gompertz growth curve of two cycles, whose rates rise with temperature (Zweifel and "
        "Hunter 1983)",
        "L = l0 exp(k1 (1 - exp(-alpha1 g(T) t))) until length l_star, and then a second such curve with "
        f"k2 and alpha2, where {_FACTOR}",
    ),
    "linear": ("a straight line of length against age", "L = l0 + rate t"),
    "von-bertalanffy": ("a von Bertalanffy growth curve", "L = l_inf (1 - exp(-k (t - t0)))"),
    "logistic": ("a logistic growth curve", "L = l_inf / (1 + exp(-k (t - t_i)))"),
    "richards": ("a Richards growth curve", "L = l_inf (1 + nu exp(-k (t - t_i)))^(-1 / nu)"),
    "stages": (
        "a Gompertz curve of development time against temperature (Zweifel and Hunter 1983)",
        _STAGE_TIME,
    ),
    "arrhenius": (
        "an Arrhenius curve of development time",
        "time = y0 exp(b (1 / T - 1 / t_ref)), with temperatures in kelvin",
    ),
    "log-linear": (
        "a log-linear curve of development time against temperature",
        "time = y0 exp(b (T - t_ref))",
    ),
    "power": ("a power law of development time against temperature", "time = a (T - t0)^-b"),
    "stage-line": (
        "a Gompertz curve of development time, linear in the number of the stage (Zweifel and Hunter "
        "1983, eq. 4)",
        f"{_STAGE_TIME}, where y0 = a + b S hours for stage S",
    ),
    "stage-log-line": (
        "a Gompertz curve of development time, log-linear in the number of the stage (Zweifel and Hunter "
        "1983)",
        f"{_STAGE_TIME}, where y0 = exp(a + b S) hours for stage S",
    ),
    "stage-frequency": (
        "a model in which each egg's time to enter a stage is log-normal",
        f"median {_STAGE_TIME}, with an SD of sigma in ln time",
    ),
    "length-weight": (
        "a Gompertz curve of weight against length",
        "ln W = ln w0 + k_w (1 - (1 - ln(L / l0) / k_l)^r)",
    ),
    "allometric": ("an allometric curve of weight against length", "W = a L^b"),
    "incubation": (
        "a Gompertz curve of incubation time against temperature (Zweifel and Lasker 1976)",
        "hours = i0 exp(m (1 - exp(-beta (T - t_ref))))",
    ),
    "bioenergetics": (
        "the bioenergetics model of Zenitani and Kono (2012)",
        "growth = assimilation × p × availability - metabolism, where metabolism rises q10-fold in 10 °C",
    ),
}


def described(name: str) -> str:
    """Return a phrase for the model, which starts with its article."""
    return _MODELS[name][0]


def equation(name: str) -> str:
    return _MODELS[name][1]
