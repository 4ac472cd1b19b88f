"""The simulated paths from which outcomes are read, and the count of infections along them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import SettingsError
from ..expressions.evaluate import array_function
from ..expressions.expression import Expr, total
from ..strata.layout import Stratum
from ..structure.scaling import at_scale, jump_rates
from ..system import System
from .within import lies_in

Floats = NDArray[np.float64]


def infection_weights(system: System, stratum: Stratum | None = None) -> Floats:
    """Return the number of people that one event of each flow newly infects. Needles and mosquitoes do not count.

    With a `stratum`, only those count who are in it when they have just been infected.
    """
    cases = set(system.people) & set(system.infected or system.people)
    weights, locate = np.zeros(len(system.flows)), system.strata.locate
    for j, flow in enumerate(system.flows):
        gains = {c: n - flow.source.get(c, 0) for c, n in flow.target.items() if c in cases}
        if not (flow.infection and gains):
            continue
        weights[j] = max(sum(gains.values()), 1)
        if stratum:
            new, own = {c: n for c, n in gains.items() if n > 0} or dict.fromkeys(gains, 1), locate(flow.name, True)[1]
            weights[j] *= sum(n for c, n in new.items() if lies_in(own | locate(c)[1], stratum)) / sum(new.values())
    return weights


def counts_infections(system: System) -> bool:
    """Say whether new infections can be counted. They cannot be in a net flow, which subtracts recoveries."""
    return not any(flow.infection and flow.net for flow in system.flows)


@dataclass(frozen=True, eq=False)
class Paths:
    """Any number of runs of one system, in people, from which outcomes are read."""

    system: System
    scale: float
    times: Floats
    values: Floats  # (..., times, variables)
    flows: Floats | None = None  # (..., times, flows): the events since the start, if they were counted
    mean_field: bool = True  # whether the model's rates are those at which the flows really happen
    parameters: Floats | None = None  # (..., parameters), if each run has values of its own

    def infections(self, stratum: Stratum | None = None) -> Floats:
        """The number of new infections from the start up to each time."""
        if self.flows is None:
            raise SettingsError(
                f"{self.system.name}: these runs did not count their flows, which this outcome needs. Give flows=True."
            )
        weights = infection_weights(self.system, stratum)
        return self.flows @ weights * (1.0 if counts_infections(self.system) else np.nan)

    def incidence(self, stratum: Stratum | None = None) -> Floats:
        """The rate of infection at each time. For agents that leave the mean field, the rate comes from counts."""
        if not self.mean_field:
            if len(self.times) < 2:
                raise SettingsError(f"{self.system.name}: the incidence of these agents needs two or more times.")
            return np.asarray(np.gradient(self.infections(stratum), self.times, axis=-1))
        rates = zip(infection_weights(self.system, stratum).tolist(), self.system.rates, strict=True)
        whole = not (self.values[..., : len(self.system.compartments)] % 1).any()
        scaled = jump_rates(self.system) if whole else at_scale(self.system.rates, self.system.compartments, 1)
        return self.evaluate(total(weight * rate for (weight, _), rate in zip(rates, scaled, strict=True)), {})

    def evaluate(self, expr: Expr, extra: dict[str, Floats]) -> Floats:
        """Evaluate an expression that is already in people. `extra` has the values of any further names."""
        system = self.system
        if expr.op == "name" and expr.value in system.index:
            return self.values[..., system.index[expr.value]]
        function = array_function((expr,), (*system.variables, *extra), system.parameters)
        columns = [*np.moveaxis(self.values, -1, 0), *extra.values()]
        values = system.values if self.parameters is None else np.moveaxis(self.parameters, -1, 0)[..., None]
        return np.asarray(function(self.times, columns, values, self.scale)[0])
