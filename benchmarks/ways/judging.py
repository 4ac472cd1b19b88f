"""What kurtz makes of one way of writing a model, set against the truth."""

import re
import tempfile
import warnings
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import libsbml
import numpy as np

import kurtz
from kurtz.ensemble import make_job

from .epidemics import Epidemic, random_epidemic
from .truth import TIMES, Truth, truth_of
from .writing import DAYS_IN_A_YEAR, Way, Written, random_way, write

WAYS_OF_EACH = 6  # besides the plain way
TOLERANCE = 1e-5  # relative. The solvers on both sides are good to about 1e-8
_WHO_IS_COUNTED = "separate populations|no longer counted as people|count of people includes|missing from the people"
# A difference is excused only by a notice about the thing that differs.
_EXCUSES = {
    "R0": r"other infections and another R0|have no partner|no new infections",
    "infections": r"other infections and another R0|have no partner|no new infections|separate populations",
    "people": rf"as further people|{_WHO_IS_COUNTED}",
    "noise": r"another stochastic process|who moves where|is split by",
    "value": r"unit of|total of",
    "scale": rf"seems to be in fractions, but|{_WHO_IS_COUNTED}",
}


@dataclass(frozen=True)
class Finding:
    seed: int
    way: Way
    quantity: str
    status: str  # "same", "refused" with a reason, "shown" to differ by a notice, or "silent"
    detail: str = ""


def findings(seed: int, ways: int = WAYS_OF_EACH) -> list[list[Finding]]:
    """Return what is found for each way of writing one random model."""
    model = random_epidemic(seed)
    truth = truth_of(model)
    rng = np.random.default_rng([seed, 1])
    chosen = [Way(), *(random_way(model, rng) for _ in range(ways))]
    return [judge(seed, model, truth, way) for way in chosen]


def judge(seed: int, model: Epidemic, truth: Truth, way: Way) -> list[Finding]:
    written = write(model, way, np.random.default_rng([seed, 2]))
    return _Trial(seed, model, truth, way, written).findings()


def loaded(written: Written, way: Way) -> kurtz.Model:
    model = kurtz.Model(**written.data)
    if not way.through_sbml:
        return model
    with tempfile.TemporaryDirectory() as folder:
        path = model.save(Path(folder) / "model.xml")
        # Without kurtz's own annotation, this is the file as any other tool would pass it on.
        text = re.sub(r"<annotation>.*?</annotation>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
        path.write_text(_with_rate_rules(text) if way.form == "rate rules" else text, encoding="utf-8")
        lists = {key: written.data[key] for key in ("infected", "people")}
        return kurtz.load(path).replace(t_end=model.t_end - model.t_start, **lists)


def _with_rate_rules(sbml: str) -> str:
    document = libsbml.readSBMLFromString(sbml)
    properties = libsbml.ConversionProperties()
    properties.addOption("replaceReactions", True)
    if document.convert(properties) != libsbml.LIBSBML_OPERATION_SUCCESS:
        raise RuntimeError("libSBML could not turn the reactions into rate rules")
    return libsbml.writeSBMLToString(document)


class _Trial:
    def __init__(self, seed, epidemic, truth, way, written):
        self.seed = seed
        self.epidemic = epidemic
        self.truth = truth
        self.way = way
        self.written = written
        self.days = DAYS_IN_A_YEAR if way.in_years else 1.0
        self.results = []
        self.told = []

    @contextmanager
    def asking(self, quantity):
        """Collect the warnings of a call, and note a refusal."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                yield caught
            except kurtz.KurtzError as error:
                self.note(quantity, "refused", str(error))

    def note(self, quantity, status, detail=""):
        self.results.append(Finding(self.seed, self.way, quantity, status, detail))

    def compare(self, quantity, value, right, notices, excuse, floor=0.0):
        if np.allclose(value, right, rtol=TOLERANCE, atol=TOLERANCE * max(np.max(np.abs(right)), floor)):
            self.note(quantity, "same")
            return
        texts = [str(getattr(notice, "message", notice)) for notice in (*notices, *self.told)]
        reason = next((text for text in texts if re.search(_EXCUSES[excuse], text)), "")
        detail = f"{np.round(value, 6).tolist()} against {np.round(right, 6).tolist()}. {reason}"
        self.note(quantity, "shown" if reason else "silent", detail)

    def findings(self):
        model = None
        with self.asking("loading"):
            model = loaded(self.written, self.way)
            if self.way.through_sbml and "equations" in self.written.data:
                # The file holds the flows that were made from the equations. Converting it tells of any doubts.
                self.told = [doubt.text for doubt in getattr(kurtz.Model(**self.written.data).system, "readings", ())]
        if model is not None:
            self.check_r0(model)
            self.check_ode(model)
            self.check_noise(model)
        return self.results

    def check_r0(self, model):
        with self.asking("R0") as caught:
            value = kurtz.ode.r0(kurtz.ode.held_at(model, model.t_start).system)
            is_right = np.isclose(value, self.truth.r0, rtol=TOLERANCE)
            notices = () if is_right else kurtz.analyze(model).notices  # the whole analysis takes far longer
            self.compare("R0", value, self.truth.r0, [*caught, *notices], "R0")

    def check_ode(self, model):
        people = self.truth.courses["people"][0]
        size = {"population": people} if self.way.by_population else {"scale": self.written.scale}
        runs = None
        # Compiling would take five times as long as all the rest, and the solver has no part in what a model means.
        with self.asking("the ODE"), patch("kurtz.ode.engine._is_small", return_value=False):
            runs = kurtz.simulate(model, "ode", model.t_start + TIMES / self.days, flows=True, **size)
        if runs is None:
            return
        self.compare("scale", runs.scale, self.written.scale, runs.notices, "scale")
        if self.results[-1].status != "same":
            return
        for outcome, excuse in (("people", "people"), ("prevalence", "people"), ("infections", "infections")):
            with self.asking(outcome) as caught:
                self.compare(outcome, runs[outcome][0], self.truth.courses[outcome], [*caught, *runs.notices], excuse)
        for name in self.epidemic.reported:
            with self.asking(name) as caught:
                (spelt,) = self.written.members[name]
                value = runs[spelt][0] / (self.days if name == "recoveries" else 1)
                about = [notice for notice in runs.notices if f'"{spelt}"' in notice]
                self.compare(name, value, self.truth.courses[name], [*caught, *about], "value")
        totals = [sum(runs[name][0] for name in names) for names in self.written.families.values()]
        right = [self.truth.courses[name] for name in self.written.families]
        self.compare("totals", np.array(totals), np.array(right), (), "value")

    def check_noise(self, model):
        """Compare the variance that the process adds in a day, in the state that the ODE reaches halfway."""
        with self.asking("noise"):
            job, notices = make_job(model, "gillespie", scale=self.written.scale, seed=0, check=False)
            system = job.model.system
            names = list(self.written.families)
            state = np.zeros(len(system.compartments))
            adding_up = np.zeros((len(names), len(state)))
            for i, name in enumerate(names):
                rows = [system.index[member] for member in self.written.members[name]]
                state[rows] = self.truth.state[name].ravel() / job.scale
                adding_up[i, rows] = 1
            rates = kurtz.ode.Field(system).rates(state, model.t_start + TIMES[1] / self.days) * job.scale / self.days
            changes = adding_up @ system.stoichiometry
            kept = [list(self.epidemic.start).index(name) for name in names]
            right = self.truth.noise[np.ix_(kept, kept)]
            if self.way.form == "loose flows":  # its author has made each exit and each arrival a separate event
                right = np.diag(right.diagonal())
            self.compare("noise", (changes * rates) @ changes.T, right, notices, "noise", floor=1e-3)
