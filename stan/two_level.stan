// The paper's hierarchical model. Within its support, each test's
//   (β0, ..., β5) ~ multi_normal(mu, diag(tau) Omega diag(tau)),
// with the diffuse priors on mu, tau ~ half-Cauchy(0, 2.5) and Omega ~ LKJ(2).
functions {
#include include/curves.stan
}
data {
#include include/cohort_observations.stan
  vector<lower=0>[5] diffuse_sd;
  // A pilot fit's estimates of the population's β, and of each test's `free` (below). They shape
  // the sampler's space, and have no effect on the posterior.
  vector[6] rough_mean;
  matrix[6, 6] rough_whitener;
  matrix[n_tests, 6] pilot_mean;
  array[6] matrix[n_tests, 6] pilot_factor;  // row by row, of each test's Cholesky factor
}
parameters {
  // Reparameterised: Omega is nearly singular, which NUTS handles badly in terms of correlations.
  // So mu, tau and Omega are sampled as regressions of each element of the roughly whitened β on
  // those before it.
  vector[6] mean_shift;
  vector[6] log_precision;  // minus the log of each regression's residual SD
  vector[15] slope;
  real<lower=0> sigma_gas;
  real<lower=0> sigma_cevgm;
  real<lower=0> sigma_cevtg;
  // Reparameterised: each test has the six curve parameters of parameters.stan, for the reason
  // given there, freed of their bounds and whitened by its pilot fit.
  matrix[n_tests, 6] test_raw;
}
transformed parameters {
  matrix[6, 6] whitener = identity_matrix(6);  // the inverse of `factor`
  for (a in 2:6) {
    whitener[a, 1:(a - 1)] = segment(slope, choose(a - 1, 2) + 1, a - 1)';
  }
  whitener = diag_pre_multiply(exp(log_precision), whitener) * rough_whitener;
  // The Cholesky factor of diag(tau) Omega diag(tau).
  matrix[6, 6] factor = mdivide_left_tri_low(whitener, identity_matrix(6));
  vector[6] mu = rough_mean + mdivide_left_tri_low(rough_whitener, mean_shift);
  vector[6] tau = sqrt(rows_dot_self(factor));
}
model {
  matrix[n_tests, 6] free;
  for (a in 1:6) {
    free[:, a] = pilot_mean[:, a] + rows_dot_product(pilot_factor[a], test_raw);
  }
  vector[n_tests] gas_rate = exp(free[:, 1]);
  vector[n_tests] slow_ratio = inv_logit(free[:, 2]);
  vector[n_tests] fast_excess = exp(free[:, 3]);
#include include/cohort_beta.stan
  vector[n_tests] beta4 = exp(free[:, 5]);
  vector[n_tests] beta3 = exp(free[:, 4] + beta4 .* middle - log1m_exp(-beta4));
  vector[n_tests] beta5 = exp(free[:, 6]);
  // The Jacobian from `free` to β.
  target += sum(free * [3, -1, 1, 0, 1, 1]' + log(square(slow_ratio) .* beta3 ./ (slow_gap - fast_gap)));

  // β ~ multi_normal_cholesky(mu, factor), for all tests at once.
  target += n_tests * sum(log_precision)
            - 0.5 * sum(square(whitener * ([beta0', beta1', beta2', beta3', beta4', beta5']
                                           - rep_matrix(mu, n_tests))));
  mu[1] ~ beta(2, 2);
  mu[2:6] ~ normal(0, diffuse_sd);
  tau ~ cauchy(0, 2.5);
  // Omega ~ LKJ(2), whose density is its determinant.
  target += -2 * sum(log_precision + log(tau));
  // The Jacobian from (log_precision, slope) to (tau, Omega).
  target += dot_product(linspaced_vector(6, -12, -2), log_precision) - 6 * sum(log(tau));
  [sigma_gas, sigma_cevgm, sigma_cevtg] ~ cauchy(0, 2.5);
#include include/cohort_likelihood.stan
}
