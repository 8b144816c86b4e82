// The alternative that the paper rejects: independent normal errors, in mL, on CEVGM and CEVTG
// themselves. It is here for comparison: its intervals are too narrow.
// It is reparameterised as paper.stan is: see include/parameters.stan.
functions {
#include include/curves.stan
}
data {
#include include/observations.stan
  int<lower=4> n_breaths;
  vector[n_breaths] cevgm;  // from breath 1
  vector[n_breaths] cevtg;
}
transformed data {
  vector[n_breaths] k = linspaced_vector(n_breaths, 1, n_breaths);
}
parameters {
#include include/parameters.stan
}
transformed parameters {
#include include/beta.stan
}
model {
#include include/priors.stan
  log_gas ~ normal(log_gas_curve(k_gas, beta0, beta1, beta2), sigma_gas);
  cevgm ~ normal(beta5 * k, sigma_cevgm);
  cevtg ~ normal(beta3 * (1 - exp(-beta4 * k)), sigma_cevtg);
}
