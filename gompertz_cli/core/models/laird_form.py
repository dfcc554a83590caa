"""Which Laird-Gompertz model is meant, and what its parameters are called."""

from dataclasses import dataclass, replace

from gompertz_cli.core.models.base import Quantity

_QUANTITIES = {
    quantity.name: quantity
    for quantity in (
        Quantity("l0", "mm", "length at age 0", positive=True),
        Quantity("a0", "1/d", "specific growth rate at age 0"),
        Quantity("a1", "1/d", "specific growth rate at age 0"),
        Quantity("a2", "1/d", "specific growth rate just after the switch"),
        Quantity("k", "", "ln(asymptote / l0)"),
        Quantity("k1", "", "ln(first asymptote / l0)"),
        Quantity("k2", "", "ln(second asymptote / l_star)"),
        Quantity("alpha", "1/d", "decay of the growth rate"),
        Quantity("alpha0", "1/d", "decay of the growth rate at t_ref"),
        Quantity("alpha_opt", "1/d", "decay of the growth rate at t_opt"),
        Quantity("alpha1", "1/d", "decay of the growth rate, first cycle"),
        Quantity("alpha2", "1/d", "decay of the growth rate, second cycle"),
        Quantity("t_star", "d", "age at the switch", positive=True),
        Quantity("l_star", "mm", "length at first feeding", positive=True),
        Quantity("m", "", "size of the temperature response"),
        Quantity("beta", "1/°C", "decay of the temperature response"),
        Quantity("t_opt", "°C", "temperature of fastest growth"),
    )
}


@dataclass(frozen=True)
class LairdForm:
    """The papers give a cycle as (a, alpha) without temperature, and as (k, alpha) with it."""

    two_cycles: bool = False
    thermal: bool = False
    optimum: bool = False

    @property
    def cycles(self) -> tuple[tuple[str, str], ...]:
        """For each cycle, the names of its size (a or k) and its decay rate."""
        size = "k" if self.thermal else "a"
        if self.two_cycles:
            return (f"{size}1", "alpha1"), (f"{size}2", "alpha2")
        if self.thermal:
            return (("k", "alpha_opt" if self.optimum else "alpha0"),)
        return (("a0", "alpha"),)

    @property
    def switch(self) -> str:
        return "l_star" if self.thermal else "t_star"

    @property
    def temperature_names(self) -> tuple[str, ...]:
        return ("m", "beta", "t_opt")[: 2 * self.thermal + self.optimum]

    @property
    def parameters(self) -> tuple[Quantity, ...]:
        names = ["l0", *(name for cycle in self.cycles for name in cycle)]
        names += [self.switch] * self.two_cycles
        over = {**dict(self.cycles), "m": "beta"} if self.thermal else {}
        return tuple(
            replace(_QUANTITIES[name], over=over.get(name, "")) for name in (*names, *self.temperature_names)
        )

    @property
    def kernel_names(self) -> tuple[str, ...]:
        curve = ("a1", "alpha1", "a2", "alpha2", "s_star") if self.two_cycles else ("a", "alpha")
        return ("ln_l0", *curve, *("slope", "beta", "t_opt")[: len(self.temperature_names)])
