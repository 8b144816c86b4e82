// The paper's model with stationary first-order autoregressive errors in each series.
// It is reparameterised as paper.stan is: see include/parameters.stan.
functions {
#include include/curves.stan

  // Neighbours are the values that are present. sigma is the SD of the innovations.
  real ar1_lpdf(vector residual, real rho, real sigma) {
    int n = rows(residual);
    real squares = (1 - square(rho)) * square(residual[1])
                   + dot_self(residual[2:n] - rho * residual[1:(n - 1)]);
    return 0.5 * log1m(square(rho)) - n * log(sigma) - squares / (2 * square(sigma));
  }
}
data {
#include include/observations.stan
}
parameters {
#include include/parameters.stan
  real<lower=-1, upper=1> rho_gas;
  real<lower=-1, upper=1> rho_cevgm;
  real<lower=-1, upper=1> rho_cevtg;
}
transformed parameters {
#include include/beta.stan
}
model {
#include include/priors.stan
  (1 + [rho_gas, rho_cevgm, rho_cevtg]) / 2 ~ beta(2, 2);
  log_gas - log_gas_curve(k_gas, beta0, beta1, beta2) ~ ar1(rho_gas, sigma_gas);
  log_volume - log(beta5) ~ ar1(rho_cevgm, sigma_cevgm);
  log_tracer - log_tracer_step(k_tracer, beta3, beta4) ~ ar1(rho_cevtg, sigma_cevtg);
}
