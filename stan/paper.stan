// The individual model of Mahar et al. θ, and what follows from it, is solved after sampling.
functions {
#include include/curves.stan
}
data {
#include include/observations.stan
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
  log_volume ~ normal(log(beta[6]), sigma[2]);
  log_tracer ~ normal(log_tracer_step(k_tracer, beta[4], beta[5]), sigma[3]);
}
