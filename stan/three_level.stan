// Breaths within tests within subjects. A test is described by
//   (log gas_rate, log β5, log β3, log β4, logit slow_ratio, log fast_excess),
// with the names of parameters.stan, and those that its data fix best first. Then
//   test ~ multi_normal(subject, within),   subject ~ multi_normal(mu, between).
// FRC, β3, stands in place of middle_step_ml: it is convex in that increment and its rate, so the
// FRC at a subject's mean of those two would be lower than that of its trials.
//
// Subjects are integrated out: given a subject's earlier trials, its next is normal again. Tests
// are ordered by trial and then by subject, those subjects with the most trials first.
functions {
#include include/curves.stan
}
data {
#include include/cohort_observations.stan
  int<lower=2> n_trials;
  array[n_trials + 1] int<lower=1> trial_start;
  vector[6] centre;
  // What each test alone says of its six values, roughly. This shapes the sampler's space, centring it
  // where the data are strong, and has no effect on the posterior.
  matrix[n_tests, 6] pilot_mean;
  matrix<lower=0>[n_tests, 6] pilot_variance;
}
parameters {
  vector[6] mu;
  vector<lower=0>[6] between_sd;
  vector<lower=0>[6] within_sd;
  cholesky_factor_corr[6] between_factor;  // of the correlations
  cholesky_factor_corr[6] within_factor;
  real<lower=0> sigma_gas;
  real<lower=0> sigma_cevgm;
  real<lower=0> sigma_cevtg;
  // Reparameterised: what is left of `test` after its prior and its pilot fit, in standard units.
  // That is non-centred where the data are weak and centred where they are strong, which keeps
  // NUTS out of the funnel that either choice alone would make.
  matrix[n_tests, 6] test_raw;
}
transformed parameters {
  matrix[n_tests, 6] test;
  real log_prior = 0;  // of `test`, with the Jacobian from test_raw
  {
    matrix[6, 6] within = tcrossprod(diag_pre_multiply(within_sd, within_factor));
    matrix[6, 6] unknown = tcrossprod(diag_pre_multiply(between_sd, between_factor));
    matrix[trial_start[2] - 1, 6] expected = rep_matrix(mu', trial_start[2] - 1);
    for (j in 1:n_trials) {
      int first = trial_start[j];
      int last = trial_start[j + 1] - 1;
      int n = last - first + 1;
      matrix[6, 6] factor = cholesky_decompose(unknown + within);
      matrix[n, 6] white = rep_matrix(0, n, 6);
      for (a in 1:6) {
        // In units of the conditional prior: the pilot's precision, and where it points.
        vector[n] precision = square(factor[a, a]) ./ pilot_variance[first:last, a];
        vector[n] pull = (pilot_mean[first:last, a] - expected[1:n, a] - white * factor[a]')
                         / factor[a, a];
        white[:, a] = precision .* pull ./ (1 + precision)
                      + test_raw[first:last, a] ./ sqrt(1 + precision);
        log_prior += -0.5 * sum(log1p(precision));
      }
      log_prior += -0.5 * sum(square(white));
      test[first:last] = expected[1:n] + white * factor';
      matrix[6, 6] gain = mdivide_left_tri_low(factor, unknown);
      expected[1:n] = expected[1:n] + white * gain;
      unknown = unknown - crossprod(gain);
    }
  }
}
model {
  vector[n_tests] gas_rate = exp(test[:, 1]);
  vector[n_tests] beta5 = exp(test[:, 2]);
  vector[n_tests] beta3 = exp(test[:, 3]);
  vector[n_tests] beta4 = exp(test[:, 4]);
  vector[n_tests] slow_ratio = inv_logit(test[:, 5]);
  vector[n_tests] fast_excess = exp(test[:, 6]);
#include include/cohort_beta.stan

  target += log_prior;
  mu ~ normal(centre, 2);
  between_sd ~ normal(0, 0.5);
  within_sd ~ normal(0, 0.5);
  between_factor ~ lkj_corr_cholesky(2);
  within_factor ~ lkj_corr_cholesky(2);
  [sigma_gas, sigma_cevgm, sigma_cevtg] ~ cauchy(0, 2.5);
#include include/cohort_likelihood.stan
}
