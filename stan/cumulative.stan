// The alternative that the paper rejects: independent normal errors, in mL, on CEVGM and CEVTG
// themselves. It is here for comparison: its intervals are too narrow.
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
  vector[9] z;
}
transformed parameters {
  vector[6] beta = curve_parameters(z, pivot, middle);
  vector[3] sigma = exp(z[7:9]);
}
model {
#include include/curve_priors.stan
  log_gas ~ normal(log_gas_curve(k_gas, beta[1], beta[2], beta[3]), sigma[1]);
  cevgm ~ normal(beta[6] * k, sigma[2]);
  cevtg ~ normal(beta[4] * (1 - exp(-beta[5] * k)), sigma[3]);
}
