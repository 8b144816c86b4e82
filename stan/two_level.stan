// The paper's hierarchical model: each test's β is multivariate normal, within its support.
functions {
#include include/curves.stan
#include include/cohort_coordinates.stan
}
data {
#include include/cohort_observations.stan
  vector<lower=0>[5] diffuse_sd;
  // A pilot fit's estimates of the population's β and of each test's z. They shape the sampler's
  // space, and have no effect on the posterior.
  vector[6] rough_mean;
  matrix[6, 6] rough_whitener;
  matrix[n_tests, 6] pilot_mean;
  array[6] matrix[n_tests, 6] pilot_factor;  // row by row, of each test's Cholesky factor
}
parameters {
  // The covariance is nearly singular, which NUTS handles badly in terms of correlations. So it is
  // sampled as regressions of each element of the roughly whitened β on those before it.
  vector[6] shift;
  vector[6] log_precision;
  vector[15] slope;
  vector[3] log_sigma;
  matrix[n_tests, 6] raw;
}
transformed parameters {
  matrix[6, 6] whitener = identity_matrix(6);
  for (a in 2:6) {
    whitener[a, 1:(a - 1)] = segment(slope, choose(a - 1, 2) + 1, a - 1)';
  }
  whitener = diag_pre_multiply(exp(log_precision), whitener) * rough_whitener;
  matrix[6, 6] factor = mdivide_left_tri_low(whitener, identity_matrix(6));
  vector[6] mu = rough_mean + mdivide_left_tri_low(rough_whitener, shift);
  vector[6] tau = sqrt(rows_dot_self(factor));
}
model {
  matrix[n_tests, 6] z;
  for (a in 1:6) {
    z[:, a] = pilot_mean[:, a] + rows_dot_product(pilot_factor[a], raw);
  }
  matrix[n_tests, 6] beta = cohort_parameters(z, pivot, middle);
  target += cohort_log_determinant(z, beta, pivot);
  target += n_tests * sum(log_precision)
            - 0.5 * sum(square(whitener * (beta' - rep_matrix(mu, n_tests))));
  target += diffuse_log_prior(mu, diffuse_sd);
  target += cauchy_lpdf(tau | 0, 2.5);
  // LKJ(2) is the determinant of the correlation matrix.
  target += -2 * sum(log_precision + log(tau));
  // The Jacobian from (log_precision, slope) to (tau, correlations).
  target += dot_product(linspaced_vector(6, -12, -2), log_precision) - 6 * sum(log(tau));
#include include/cohort_likelihood.stan
}
