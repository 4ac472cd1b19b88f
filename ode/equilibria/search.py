"""The equilibria that share the start's conserved totals, and their stability."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernel.job import Floats
from ...model.display import plain
from ..matrices import plain_matrix
from ..reproduction_number.next_generation import infected_mask
from ..vector_field import Field
from .newton import Complexes, balanced, newton, spectrum
from .routh_hurwitz import hurwitz_determinants

STARTS = 60  # of the search; fewer beyond 40 compartments
THOROUGH_COMPARTMENTS = 300  # beyond it, the search gives up a start at which the Jacobian turns singular


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at which the ODE is at rest, with its local stability."""

    state: dict[str, float]
    kind: str  # "disease-free" or "endemic"; "equilibrium" if the model does not say who is infected
    stable: bool | None  # None where the eigenvalues cannot tell
    eigenvalues: Complexes  # with the conserved totals held, the largest real part first
    jacobian: Floats  # in all the compartments
    isolated: bool = True  # if not, it is one of a continuum, and stable means that a nudge leaves it nearby
    reached: bool = False  # whether the model's start settles here
    differentiable: bool = True  # if not, the Jacobian has 0 for each undefined slope, and its eigenvalues mean nothing

    @property
    def vector(self) -> Floats:
        """The counts as an array, in the order of the compartments."""
        return np.array(list(self.state.values()))

    @property
    def characteristic_polynomial(self) -> Floats:
        """The polynomial's coefficients, from the highest power down, with the conserved totals fixed."""
        return np.atleast_1d(np.poly(self.eigenvalues)).real + 0.0

    @property
    def routh_hurwitz(self) -> list[float] | None:
        """The Hurwitz determinants, which are all positive at a stable equilibrium. None beyond 12 free counts."""
        return hurwitz_determinants(self.characteristic_polynomial)

    @property
    def relaxation_time(self) -> float:
        """The time in which the slowest disturbance shrinks by a factor e; infinite without stability."""
        decaying = self.eigenvalues.real[self.eigenvalues.real < 0]
        return -1 / float(decaying[0]) if self.stable and len(decaying) else np.inf

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON."""
        eigenvalues = [{"real": z.real, "imag": z.imag} for z in self.eigenvalues.tolist()]
        more = {key: getattr(self, key) for key in ("characteristic_polynomial", "routh_hurwitz", "relaxation_time")}
        found = plain({**vars(self), "eigenvalues": eigenvalues, "jacobian": None, **more})
        return dict(found, jacobian=plain_matrix(self.jacobian))


def search_starts(compartments: int) -> int:
    """Return the number of starts for Newton's method, which is lower for a large model."""
    return max(3, min(STARTS, STARTS * 40**2 // compartments**2))


def find_equilibria(
    field: Field,
    disease_free: Floats | None,
    limit: Floats | None,
    exact: Sequence[Floats] | None = None,
    at_limit: Complexes | None = None,
) -> list[Equilibrium]:
    """Classify the known equilibria, with the `exact` ones or else those of a search.

    Of a continuum of equilibria, one of each kind is kept. `at_limit` has the limit's eigenvalues, if they are known.
    """
    start = np.array(field.system.initial)
    known = [x for x in (disease_free, limit) if x is not None]
    magnitude = float(np.max([start, *known])) or 1.0
    seen: list[Floats] = []
    found: list[Equilibrium] = []
    others = _search(field, field.laws @ start, magnitude) if exact is None else exact
    for i, x in enumerate([*known, *(x for x in others if field.faulty_flow(x) is None)]):
        if any(_same(x, other, magnitude) for other in seen):
            continue
        seen.append(x)
        values = at_limit if x is limit and at_limit is not None else spectrum(field, x)
        point = _classify(field, x, values, magnitude, reached=limit is not None and _same(x, limit, magnitude))
        if i < len(known) or point.isolated or not any(e.kind == point.kind and not e.isolated for e in found):
            found.append(point)
    return sorted(found, key=lambda e: sum(e.state[c] for c in field.system.infected))


def _same(a: Floats, b: Floats, magnitude: float) -> bool:
    return bool(np.allclose(a, b, rtol=1e-6, atol=1e-12 * magnitude))


def _search(field: Field, totals: Floats, magnitude: float) -> Iterator[Floats]:
    """Run Newton's method from a fixed spread of starts.

    Left alone it mostly falls into the disease-free state, so two starts in three solve for growth per head instead.
    Half of those leave some compartments empty, to find the equilibria at which only some strains persist.
    """
    rng, n = np.random.default_rng(0), field.size
    spreading = infected_mask(field.system) if field.system.infected else field.feedback
    thorough = n <= THOROUGH_COMPARTMENTS
    for i in range(search_starts(n)):
        x = magnitude * 10 ** rng.uniform(-rng.choice([1, 3, 6]), 0.3, n)
        x[spreading & (rng.random(n) < 0.5) & (i % 3 == 2)] = 0
        per_head = spreading if i % 3 else None
        root = newton(field, x, totals, magnitude, positive=True, per_head=per_head, iterations=40, singular=thorough)
        if root is not None and root.max() < 1e12 * magnitude and field.faulty_flow(root) is None:
            # An unhindered second run tells a small count from one that is only creeping towards 0.
            root = newton(field, root, totals, magnitude)
            if root is not None and root.min() >= 0:
                yield root


def _classify(field: Field, x: Floats, values: Complexes, magnitude: float, reached: bool) -> Equilibrium:
    system, jacobian = field.system, field.jacobian(x)
    jacobian[abs(jacobian) < 1e-15 * abs(jacobian).max(axis=1, keepdims=True)] = 0
    flat = int((values == 0).sum())
    along = sum(_continues(field, x, direction, magnitude) for direction in _null_directions(field, x, flat))
    stable: bool | None = None
    if (values.real > 0).any():
        stable = False
    elif (values.real == 0).sum() == along and _differentiable(field, x, magnitude):
        stable = True
    kind = "endemic" if x[infected_mask(system)].any() else "disease-free" if system.infected else "equilibrium"
    return Equilibrium(
        dict(zip(system.compartments, x.tolist(), strict=True)),
        kind,
        stable,
        values,
        jacobian,
        not along,
        reached,
        stable is not None or _differentiable(field, x, magnitude),
    )


def _null_directions(field: Field, x: Floats, most: int) -> Iterable[Floats]:
    if not most:
        return []
    _, singular, vectors = np.linalg.svd(field.reduced_jacobian(x))
    return list(vectors[singular <= 1e-10 * singular[0]][-most:] @ field.reduction()[1].T)


def _continues(field: Field, x: Floats, direction: Floats, magnitude: float) -> bool:
    """Say whether there are more equilibria in this direction. At a bifurcation there are none."""
    for step in (1e-3 * magnitude * direction, -1e-3 * magnitude * direction):
        if balanced(field, np.where(abs(x + step) <= 1e-14 * magnitude, 0.0, x + step)):
            return True  # a straight line of equilibria, of which a large model may have hundreds
        root = newton(field, x + step, field.laws @ x, magnitude)
        if root is not None and np.linalg.norm(root - x - step) < 0.2 * np.linalg.norm(step):
            return True
    return False


def _differentiable(field: Field, x: Floats, magnitude: float) -> bool:
    """Say whether the Jacobian holds just inside the empty compartments. It fails for a share such as 0 / 0."""
    here, inside = field.jacobian(x), field.jacobian(np.where(x == 0, 1e-30 * magnitude, x))
    return bool(np.allclose(here, inside, rtol=1e-3, atol=1e-6 * abs(here).max()))
