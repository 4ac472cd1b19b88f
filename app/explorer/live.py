"""A community that Mesa's page can restart from its sliders, and the figure of its run."""

from collections import deque
from typing import Any, ClassVar

import numpy as np
from matplotlib.figure import Figure

from ..abm.mesa_agents.community import Community, Person
from ..abm.rules import SharingRule
from ..ensemble import Runs, simulate
from ..model import Model
from ..model.errors import KurtzError
from ..report.figures import panels, style

_ROUNDS, _STEPS, _MOST_PANELS = 14, 100, 6
_ROLES = {"infectious": style.COLOURS[1], "infected in this round": style.INK, "others": style.COLOURS[5]}


class Live(Community):
    """A live simulation. A subclass sets `source`, `size` and `first_seed`. Slider `p3` is the fourth parameter."""

    source: ClassVar[Model]
    size: ClassVar[float]
    first_seed: ClassVar[int]

    def __init__(self, **kwargs: Any) -> None:
        words = self.source.system.parameters
        self.model, self.problem = self.source, ""
        self.ode: Runs | None = None
        self.rounds: deque[list[str]] = deque(maxlen=_ROUNDS)
        try:
            self.model = self.source.replace(
                parameters={w: kwargs[f"p{i}"] for i, w in enumerate(words) if f"p{i}" in kwargs}
            )
            self.ode = simulate(
                self.model, "ode", np.linspace(self.model.t_start, self.model.t_end, 301), scale=self.size
            )
            super().__init__(self.model, self.size, self.first_seed)
        except KurtzError as error:
            self.problem = str(error)
            super().__init__(self.source, self.size, self.first_seed)
        self.time_step = (self.model.t_end - self.model.t_start) / _STEPS
        self.running = not self.problem
        self.datacollector.collect(self)

    def step(self) -> None:
        """Advance the simulation by one step, or stop and keep the message if there is an error."""
        try:
            if not self.problem:
                super().step()
        except KurtzError as error:
            self.problem, self.running = str(error), False

    def form_group(self, rule: SharingRule[float]) -> list[Person]:
        """Form a sharing group, and remember each member's compartment before the sharing."""
        self._group = [(member, member.compartment) for member in super().form_group(rule)]
        return [member for member, _ in self._group]

    def share_needle(self, rule: SharingRule[float]) -> None:
        """Share a needle, and record each member's role for the figure."""
        super().share_needle(rule)
        infectious, infected, other = _ROLES
        if self._group:
            self.rounds.append(
                [
                    infectious if was in rule.infectious else other if p.compartment == was else infected
                    for p, was in self._group
                ]
            )

    def summary(self) -> str:
        """Describe the current state in one line, or return the error that stopped the run."""
        counts = ", ".join(f"{c} = {self.count(c)}" for c in self.system.compartments)
        end = "" if self.ode is None else ", ".join(f"{c} = {self.ode[c][0, -1]:.1f}" for c in self.system.compartments)
        return self.problem or f"t = {self.clock:.4g}: {counts}. The ODE ends at {end}."

    def figure(self) -> Figure:
        """Draw the run so far with the ODE, and the latest sharing groups."""
        names = self.system.compartments[:_MOST_PANELS]
        shares = any(isinstance(rule, SharingRule) for rule in self._rules)
        rows, columns = (len(names) + shares + 1) // 2, 2
        figure, run = style.new_figure(rows, 3, 0.5), self.datacollector.model_vars
        cells = panels.grid(figure, len(names) + shares, rows, columns)
        for axes, name in zip(cells, names, strict=False):
            steps = min(len(run["t"]), len(run[name]))
            axes.plot(run["t"][:steps], run[name][:steps], color=style.COLOURS[0], label="agents")
            log = self.ode is not None and panels.needs_log(self.ode[name][0], None)
            if self.ode is not None:
                panels.draw_ode(axes, self.ode.times, self.ode[name][0], None)
            style.style_axes(axes, name, style.time_label(self.model), "people" + " (log scale)" * log)
            panels.scale_axis(axes, log)
        if shares:
            for role, colour in _ROLES.items():
                spots = [
                    (i + 1, y) for y, group in enumerate(list(self.rounds)) for i, r in enumerate(group) if r == role
                ]
                cells[-1].scatter([x for x, _ in spots], [y for _, y in spots], s=22, color=colour, label=role)
            style.style_axes(cells[-1], "The latest sharing groups", "place in the line")
            cells[-1].set_yticks([])
            cells[-1].locator_params(axis="x", integer=True)
        return style.finish(figure, "")
