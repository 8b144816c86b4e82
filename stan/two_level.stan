// The paper's hierarchical model: each test's β is multivariate normal, within its support.
functions {
#include include/curves.stan
}
data {
#include include/cohort_observations.stan
  vector<lower=0>[5] diffuse_sd;
  // A pilot fit's mean and Cholesky factor of each test's z. They shape the sampler's space and
  // have no effect on the posterior.
  array[n_tests] vector[6] pilot_mean;
  array[n_tests] matrix[6, 6] pilot_factor;
}
parameters {
  vector<lower=0>[6] mu;
  vector<lower=0>[6] tau;
  cholesky_factor_corr[6] corr_factor;
  vector[3] log_sigma;
  array[n_tests] vector[6] raw;
}
model {
  matrix[n_tests, 6] beta;
  for (t in 1:n_tests) {
    vector[6] z = pilot_mean[t] + pilot_factor[t] * raw[t];
    vector[6] own = curve_parameters(z, pivot[t], middle[t]);
    beta[t] = own';
    target += curve_log_determinant(z, own, pivot[t]);
  }
  matrix[6, 6] factor = diag_pre_multiply(tau, corr_factor);
  target += -0.5 * sum(square(mdivide_left_tri_low(factor, beta' - rep_matrix(mu, n_tests))))
            - n_tests * sum(log(diagonal(factor)));
  target += diffuse_log_prior(mu, diffuse_sd);
  tau ~ cauchy(0, 2.5);
  corr_factor ~ lkj_corr_cholesky(2);
#include include/cohort_likelihood.stan
}
