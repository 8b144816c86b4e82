// The individual model of Mahar et al. θ, and what follows from it, is solved after sampling.
// It is sampled in other terms than β0 to β3: include/parameters.stan says which, and why.
functions {
#include include/curves.stan
}
data {
#include include/observations.stan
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
  log_volume ~ normal(log(beta5), sigma_cevgm);
  log_tracer ~ normal(log_tracer_step(k_tracer, beta3, beta4), sigma_cevtg);
}
