"""Each Stan program's log density, from the paper's equations and SciPy's distributions.

A case maps Stan's unconstrained vector to the model's natural parameters. The Jacobian of that map
is taken numerically, so the programs' own algebra for it is checked too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize, stats
from scipy.special import expit, logit

from mbwmodel.analyses.agreement import components
from mbwmodel.analyses.cohort.members import Member, by_trial
from mbwmodel.analyses.prior import two_level
from mbwmodel.analyses.subjects import three_level
from mbwmodel.analyses.summary import model as cohort_model
from mbwmodel.fitting.priors import PAPER_PRIOR, Prior
from mbwmodel.models.observations import Observations
from mbwmodel.models.phases import Difference, PhaseAgreement
from mbwmodel.models.registry import target_of
from mbwsignal import Series
from mbwsignal.core.series import SensorDoubt
from tests.cohorts import cohort, smoking
from tests.generative import agreement_table, gas_curve, reference

SERIES = reference()[0]
LOWER = np.tril_indices(6, -1)


@dataclass
class Case:
    program: str
    data: dict
    centre: np.ndarray
    natural: Callable
    log_density: Callable

    def points(self):
        return self.centre + np.random.default_rng(0).normal(0, 0.1, (5, self.centre.size))

    def expected(self, q):
        steps = 1e-5 * np.eye(q.size)
        jacobian = [(self.natural(q + h) - self.natural(q - h)) / 2e-5 for h in steps]
        return self.log_density(self.natural(q)) + np.linalg.slogdet(jacobian)[1]


def beta_of(z, pivot, middle):
    r, rate = np.exp(z[0]), np.exp(z[4])
    slow, fast = r * expit(z[1]), r * (1 + np.exp(z[2]))
    heights = np.exp(-np.array([r, slow, fast]) * pivot)
    frc = np.exp(z[3]) / (np.exp(-rate * middle) - np.exp(-rate * (middle + 1)))
    weight = (heights[0] - heights[2]) / (heights[1] - heights[2])
    return np.array([weight, slow, fast, frc, rate, np.exp(z[5])])


def correlation_of(q):
    """Stan's transform, by canonical partial correlations."""
    factor = np.zeros((6, 6))
    for i, j, partial in zip(*LOWER, np.tanh(q), strict=True):
        factor[i, j] = partial * np.sqrt(1 - factor[i] @ factor[i])
    factor += np.diag(np.sqrt(1 - np.sum(factor**2, axis=1)))
    return (factor @ factor.T)[LOWER]


def covariance_and_lkj(sd, lower):
    matrix = np.eye(6)
    matrix[LOWER] = matrix.T[LOWER] = lower
    return matrix * np.outer(sd, sd), np.linalg.slogdet(matrix)[1]


def half_cauchy(x):
    return stats.halfcauchy(scale=2.5).logpdf(x).sum()


def diffuse(beta):
    return (
        stats.beta(2, 2).logpdf(beta[0])
        + stats.halfnorm(scale=[1, 1, 1000, 1, 100]).logpdf(beta[1:]).sum()
    )


def residuals(series, beta):
    """On the log scales, leaving out what has no logarithm."""
    k = series.k
    fitted = (
        gas_curve(beta, k),
        np.diff(beta[5] * k),
        np.diff(beta[3] * (1 - np.exp(-beta[4] * k))),
    )
    observed = (series.gas, np.diff(series.cevgm), np.diff(series.cevtg))
    return [np.log(o[o > 0] / f[o > 0]) for o, f in zip(observed, fitted, strict=True)]


def likelihood(series, beta, sigma):
    return sum(
        stats.norm(0, s).logpdf(r).sum()
        for r, s in zip(residuals(series, beta), sigma, strict=True)
    )


def with_holes():
    series = SERIES["t1_to_40"]
    gas, steps = series.gas.copy(), np.diff(series.cevtg)
    gas[22], steps[19] = -0.001, -0.1
    return Series(gas, series.cevgm, np.append(0, steps.cumsum()))


def individual(model, prior):
    series = with_holes()
    data = target_of(model)(Observations.of(series), prior).stan_data()

    def natural(q):
        return np.concatenate(
            [beta_of(q, data["pivot"], data["middle"]), np.exp(q[6:9]), 2 * expit(q[9:]) - 1]
        )

    def log_density(x):
        beta, sigma, rho = x[:6], x[6:9], x[9:]
        total = half_cauchy(sigma)
        total += (
            stats.multivariate_normal(prior.mean, prior.covariance).logpdf(beta)
            if prior
            else diffuse(beta)
        )
        if model == "paper":
            return total + likelihood(series, beta, sigma)
        if model == "ar1":
            for r, s, p in zip(residuals(series, beta), sigma, rho, strict=True):
                lags = np.abs(np.subtract.outer(range(r.size), range(r.size)))
                total += stats.multivariate_normal(cov=s**2 / (1 - p**2) * p**lags).logpdf(r)
            return total + stats.beta(2, 2).logpdf((1 + rho) / 2).sum()
        k = series.k[1:]
        total += stats.norm(0, sigma[0]).logpdf(residuals(series, beta)[0]).sum()
        total += stats.norm(beta[5] * k, sigma[1]).logpdf(series.cevgm[1:]).sum()
        return (
            total
            + stats.norm(beta[3] * (1 - np.exp(-beta[4] * k)), sigma[2])
            .logpdf(series.cevtg[1:])
            .sum()
        )

    centre = [-1.8, 1, 0, 1, -2, 3.6, -2, -1, -1, *([0.3] * 3 * (model == "ar1"))]
    return Case(model, data, np.array(centre), natural, log_density)


def sensor_covariance(curve, sigma, doubt, felt=1):
    """Of GAS from molar mass: wander, baseline, white noise and the lung's own scatter."""
    wander = linalg.toeplitz(doubt.wander_memory ** np.arange(curve.size))
    own = np.diag(0.1 * doubt.wander_sd**2 + (sigma * curve) ** 2)
    return 0.9 * doubt.wander_sd**2 * wander + doubt.baseline_sd**2 * np.outer(felt, felt) + own


def surprises(errors, covariance):
    """A Cholesky factor turns errors into each breath's surprise, which is Student t."""
    factor = np.linalg.cholesky(covariance)
    return stats.t(4).logpdf(np.linalg.solve(factor, errors)) - np.log(np.diag(factor))


WASHIN = replace(SERIES["t3_to_40"], doubt=SensorDoubt(0.005, 0.6, 0.02, 0.01))


def volume(doubt=None, washin=None, breaths=99):
    series = replace(with_holes(), doubt=doubt, washin=washin).through(breaths)
    rng = np.random.default_rng(1)
    root = rng.normal(0, 0.4, (6, 9))
    prior = Prior.from_moments("p", "volume", rng.normal(0, 0.3, 6), root @ root.T)
    phases = PhaseAgreement(Difference(0, 0.1), Difference(0.03, 0.07))
    target = target_of("volume")(replace(Observations.unchecked(series), phases=phases), prior)
    data = target.stan_data()
    seen = ((series.gas > 0) | bool(doubt)) & (series.k > 0)
    mean, covariance = np.array(prior.mean), prior.covariance.copy()
    if doubt:  # SF6 has next to no background.
        mean[4] = covariance[4] = covariance[:, 4] = 0
        covariance[4, 4] = 0.01**2
    balance = data["balance"]
    if not washin:
        balance = np.log(series.cevtg[-1] / np.sum(series.gas[1:] * np.diff(series.cevgm)))

    def log_density(z):
        tenth, sigma, _, spread = np.exp(z[:4])
        slow_rate, background = expit(z[5]) * np.log(10) / tenth, 0.02 * np.tanh(z[6])
        weight = expit(z[4]) * 0.1 / np.exp(-slow_rate * tenth)

        def lung(volume, rate):  # The gamma distribution's Laplace transform, and the slow part.
            return (1 - weight) * (1 + rate * spread * volume) ** (-1 / spread) + weight * np.exp(
                -slow_rate * volume
            )

        rate = optimize.brentq(lambda r: lung(tenth, r) - 0.1, 1e-6, 1, xtol=1e-16)

        def curve_at(volume):
            return np.exp(z[7]) * (background + (1 - background) * lung(volume, rate))

        curve, filling = curve_at(series.cevgm[seen]), 0
        if washin:
            step = 2 if series.standard() else 1  # Beside a whole washout, every other breath.
            lacking, read = curve_at(washin.cevgm[1:] / np.exp(z[8])), slice(step - 1, None, step)
            errors = sensor_covariance(lacking, sigma, washin.doubt, felt=1 - lacking)
            filling = surprises((washin.gas[1:] - lacking)[read], errors[read, read]).sum()
            filling += stats.norm(0.03, 0.07).logpdf(z[8])
        if doubt:
            gas = surprises(series.gas[seen] - curve, sensor_covariance(curve, sigma, doubt))
        else:
            gas = stats.t(4, np.log(curve), sigma).logpdf(np.log(series.gas[seen]))
        return (
            gas.sum()
            + filling
            + stats.norm(z[2], data["balance_se"]).logpdf(balance)
            + stats.norm([8, -3.5], [3, 1]).logpdf(z[:2]).sum()
            + stats.multivariate_normal(mean, covariance).logpdf(z[2:8])
        )

    def natural(q):
        """The coordinates of the prior. Atanh of the background is half of Stan's logit."""
        main_bend, slow_bend = np.exp(q[3]) * expit([-q[4], q[4]])
        share = 1 - np.exp(-2 * slow_bend / expit(-q[5]))
        spread = main_bend / (1 - share * 0.1 ** expit(-q[5]))
        return np.array([*q[:3], np.log(spread), logit(share), q[5], q[6] / 2, *q[7:]])

    centre = np.array([6.3, -2, -0.3, -1, 0, 0, 0.1, 0, *[0] * bool(washin)])
    return Case(target.program, data, centre, natural, log_density)


def hierarchy():
    tests = [with_holes(), SERIES["t2_to_10"], SERIES["t3_to_40"]]
    data, _ = two_level.prepare([Observations.of(series) for series in tests], 1, 1)

    def natural(q):
        z = data["pilot_mean"] + np.einsum(
            "atb,bt->ta", data["pilot_factor"], q[30:].reshape(6, -1)
        )
        betas = map(beta_of, z, data["pivot"], data["middle"])
        unit, rough = np.eye(6), np.linalg.inv(data["rough_whitener"])
        unit[LOWER] = q[12:27]
        covariance = rough @ np.linalg.inv(unit.T * np.exp(2 * q[6:12]) @ unit) @ rough.T
        sd = np.sqrt(np.diag(covariance))
        population = (
            data["rough_mean"] + rough @ q[:6],
            sd,
            (covariance / np.outer(sd, sd))[LOWER],
        )
        return np.concatenate([*population, np.exp(q[27:30]), *betas])

    def log_density(x):
        covariance, lkj = covariance_and_lkj(x[6:12], x[12:27])
        betas = x[30:].reshape(-1, 6)
        return (
            diffuse(x[:6]) + half_cauchy(x[6:12]) + lkj + half_cauchy(x[27:30])
            + stats.multivariate_normal(x[:6], covariance).logpdf(betas).sum()
            + sum(likelihood(s, beta, x[27:30]) for s, beta in zip(tests, betas, strict=True))
        )  # fmt: skip

    centre = [*[0.1] * 27, -2, -1, -1, *[0.2] * 18]
    return Case("two_level", data, np.array(centre), natural, log_density)


def nested():
    names = ("t1_to_40", "t1_to_10", "t2_to_40", "t3_to_40", "t4_to_10", "t4_to_40")
    trials = by_trial([Member(n, s, "", SERIES[n]) for n, s in zip(names, "aabccc", strict=True)])
    members = [member for trial in trials for member in trial]
    data = three_level.prepare(trials, 1, 1)[1]
    same = np.equal.outer(*[[member.subject for member in members]] * 2)

    def hyper(q):
        return np.concatenate(
            [
                q[:6],
                np.exp(q[6:18]),
                correlation_of(q[18:33]),
                correlation_of(q[33:48]),
                np.exp(q[48:51]),
            ]
        )

    def joint(x):
        """All tests' coordinates as one normal vector, with subjects integrated out."""
        between, lkj_between = covariance_and_lkj(x[6:12], x[18:33])
        within, lkj_within = covariance_and_lkj(x[12:18], x[33:48])
        return (
            np.tile(x[:6], 6),
            np.kron(same, between) + np.kron(np.eye(6), within),
            lkj_between + lkj_within,
        )

    def natural(q):
        """Each element in turn is its conditional prior times the pilot, in standard units."""
        mean, covariance, _ = joint(x := hyper(q))
        factor, white = np.linalg.cholesky(covariance), np.zeros(36)
        pilots = zip(
            data["pilot_mean"].flat,
            data["pilot_variance"].flat,
            q[51:].reshape(6, 6).T.flat,
            strict=True,
        )
        for i, (pilot, variance, raw) in enumerate(pilots):
            expected, sd = mean[i] + factor[i] @ white, factor[i, i]
            both = 1 / (1 / sd**2 + 1 / variance)
            value = both * (expected / sd**2 + pilot / variance) + np.sqrt(both) * raw
            white[i] = (value - expected) / sd
        return np.append(x, mean + factor @ white)

    def log_density(x):
        mean, covariance, lkj = joint(x)
        z = x[51:].reshape(6, 6)[:, [0, 4, 5, 2, 3, 1]]
        betas = np.array(list(map(beta_of, z, data["pivot"], data["middle"])))
        betas[:, 3] = np.exp(z[:, 3])
        return (
            stats.norm(data["centre"], 2).logpdf(x[:6]).sum() + lkj + half_cauchy(x[48:51])
            + stats.halfnorm(scale=0.5).logpdf(x[6:18]).sum()
            + stats.multivariate_normal(mean, covariance).logpdf(x[51:])
            + sum(likelihood(m.series, b, x[48:51]) for m, b in zip(members, betas, strict=True))
        )  # fmt: skip

    centre = [*data["centre"], *[-1.5] * 12, *[0.1] * 30, -2, -1, -1, *[0.2] * 36]
    return Case("three_level", data, np.array(centre), natural, log_density)


def variance_components(model):
    table = agreement_table(
        np.random.default_rng(2), (6, 5), 1, 0.5, 0.3, 0.4, [1, 2, 2, 2, 3, 3, 4]
    )
    table = table.drop([0, 7, 15, 20])  # Missing pairs, and an item that one method never saw.
    data, linked = components.stan_data(table, model, model != "full"), model != "exchangeable"
    sd = table["y"].std()
    mean_prior, scale = (stats.norm(table["y"].mean(), 10 * sd), sd)
    if model != "full":  # The paper's priors.
        mean_prior, scale = stats.norm(0, 1e4), 2.5
    item, meth, repl = (
        np.equal.outer(*[table[c].to_numpy()] * 2) for c in ("item", "meth", "repl")
    )
    method = table["meth"].factorize()[0]

    def natural(q):
        return np.append(data["centre"] + data["spread"] * q[:2], np.exp(q[2:]))

    def log_density(x):
        gamma, tau, omega, sigma = x[2], x[3], x[4] * linked, np.resize(x[4 + linked :], 2)
        covariance = item * (gamma**2 + tau**2 * meth + omega**2 * repl) + np.diag(
            sigma[method] ** 2
        )
        return (
            stats.multivariate_normal(x[method], covariance).logpdf(table["y"])
            + mean_prior.logpdf(x[:2]).sum()
            + stats.halfcauchy(scale=scale).logpdf(x[2:]).sum()
        )

    return Case("agreement", data, np.full(7 if model == "full" else 6, -0.5), natural, log_density)


def mixed_model(counts, visits, levels):
    tests, people = cohort(np.random.default_rng(3), counts, visits, spoilt=0.6, error=0.1)
    tests = tests.sample(frac=1, random_state=1)
    data = cohort_model.stan_data(tests, smoking(people), "lci")
    same = {name: np.equal.outer(*[tests[name].to_numpy()] * 2) for name in ("subject", "visit")}
    same |= {"visit": same["subject"] & same["visit"], "trial": np.eye(len(tests))}
    error, y = tests["trial_lci_log_sd"].to_numpy(), np.log(tests["trial_lci"])
    errors = np.outer(error, error) * (0.7 * same["visit"] + 0.3 * same["trial"])
    smokes = (tests.merge(people)["smoke"] == "yes") - (people["smoke"] == "yes").mean()

    def natural(q):
        return np.append(data["beta_centre"] + data["beta_scale"] @ q[:2], np.exp(q[2:]))

    def log_density(x):
        covariance = errors + sum(sd**2 * same[k] for k, sd in zip(levels, x[2:], strict=True))
        likelihood = stats.multivariate_normal(y.mean() + x[0] + x[1] * smokes, covariance)
        return likelihood.logpdf(y) + stats.t(3, scale=0.25).logpdf(x[2:]).sum()

    return Case("cohort", data, np.append([1, -1], [-2.5] * len(levels)), natural, log_density)


CASES = {
    **{
        f"{model}-{name}": lambda model=model, prior=prior: individual(model, prior)
        for model in ("paper", "ar1", "cumulative")
        for name, prior in (("diffuse", None), ("informative", PAPER_PRIOR))
    },
    "volume": volume,
    "volume-molar-mass": lambda: volume(SensorDoubt(0.004, 0.7, 0.003, 0.01)),
    "volume-one-breath": lambda: volume(SensorDoubt(0.004, 0.7, 0.003, 0.01), breaths=1),
    "volume-no-errors": lambda: volume(SensorDoubt(0, 0, 0, 0)),
    "volume_washin": lambda: volume(SensorDoubt(0.004, 0.7, 0.003, 0.01), WASHIN),
    "volume_washin-alone": lambda: volume(SensorDoubt(0.004, 0.7, 0.003, 0.01), WASHIN, 0),
    "two_level": hierarchy,
    "three_level": nested,
    "cohort": lambda: mixed_model([3, 1, 4, 2, 2], [2, 1, 3], ("trial", "visit", "subject")),
    "cohort-one-visit": lambda: mixed_model([3, 1, 4, 2, 2], 1, ("trial", "subject")),
    "cohort-one-trial": lambda: mixed_model([1] * 5, 1, ("subject",)),
    **{
        f"agreement-{model}": lambda model=model: variance_components(model)
        for model in components.MODELS
    },
}
