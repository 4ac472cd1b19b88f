"""R-hat and effective sample sizes, against ArviZ."""

import numpy as np
import pytest
from scipy.signal import lfilter

from kurtz.inference.posterior.diagnostics import effective_draws, r_hat


def autoregressive(rho, draws, chains=4):
    return lfilter([1], [1, -rho], np.random.default_rng(1).standard_normal((chains, draws)))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_they_agree_with_arviz():
    arviz = pytest.importorskip("arviz")
    x, apart = autoregressive(0.7, 501), np.arange(1, 5)[:, None]
    for own in (x, autoregressive(-0.3, 400), np.exp(3 * x), x + apart, x * apart, x.repeat(3, axis=1)):
        assert r_hat(own) == pytest.approx(arviz.rhat(own), rel=1e-9)
        assert effective_draws(own) == pytest.approx(min(arviz.ess(own), arviz.ess(own, method="tail")), rel=1e-6)


def test_chains_that_never_move_are_poor():
    for x in (np.ones((4, 100)), np.arange(4.0)[:, None].repeat(100, axis=1)):
        assert r_hat(x) == np.inf and effective_draws(x) < 10
