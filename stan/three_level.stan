// Breaths within tests within subjects. A test's coordinates z are multivariate normal about its
// subject's, and those about the population's. They are the coordinates of curve_parameters, but
// for the fourth, which is log FRC. FRC is convex in the CEVTG increment and its rate, so the FRC
// at a subject's mean of those two would be lower than that of its trials.
//
// Subjects are integrated out: given a subject's earlier trials, its next is normal again. Tests
// are ordered by trial and then by subject, those subjects with the most trials first.
functions {
#include include/curves.stan
#include include/cohort_coordinates.stan
}
data {
#include include/cohort_observations.stan
  int<lower=2> n_trials;
  array[n_trials + 1] int<lower=1> trial_start;
  vector[6] centre;
  // What each test alone says of its z, roughly. This shapes the sampler's space, centring it
  // where the data are strong, and has no effect on the posterior.
  matrix[n_tests, 6] pilot_mean;
  matrix<lower=0>[n_tests, 6] pilot_variance;
  array[6] int<lower=1, upper=6> order;  // of z's elements in all that is above and in mu
}
parameters {
  vector[6] mu;
  vector<lower=0>[6] between_sd;
  vector<lower=0>[6] within_sd;
  cholesky_factor_corr[6] between_factor;
  cholesky_factor_corr[6] within_factor;
  vector[3] log_sigma;
  matrix[n_tests, 6] raw;
}
transformed parameters {
  matrix[n_tests, 6] z;
  real log_prior = 0;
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
                      + raw[first:last, a] ./ sqrt(1 + precision);
        log_prior += -0.5 * sum(log1p(precision));
      }
      log_prior += -0.5 * sum(square(white));
      z[first:last] = expected[1:n] + white * factor';
      matrix[6, 6] gain = mdivide_left_tri_low(factor, unknown);
      expected[1:n] = expected[1:n] + white * gain;
      unknown = unknown - crossprod(gain);
    }
  }
}
model {
  matrix[n_tests, 6] beta = cohort_parameters(z[:, order], pivot, middle);
  beta[:, 4] = exp(z[:, order[4]]);
  target += log_prior;
  mu ~ normal(centre, 2);
  between_sd ~ normal(0, 0.5);
  within_sd ~ normal(0, 0.5);
  between_factor ~ lkj_corr_cholesky(2);
  within_factor ~ lkj_corr_cholesky(2);
#include include/cohort_likelihood.stan
}
