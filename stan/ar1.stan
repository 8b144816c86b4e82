// The paper's model with stationary first-order autoregressive errors in each series.
functions {
#include include/curves.stan

  // Neighbours are the values that are present. sigma is the SD of the innovations.
  real ar1_log_density(vector residual, real rho, real sigma) {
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
  vector[12] z;
}
transformed parameters {
  vector[6] beta = curve_parameters(z, pivot, middle);
  vector[3] sigma = exp(z[7:9]);
  vector[3] rho = tanh(z[10:12]);
}
model {
#include include/curve_priors.stan
  // (1 + rho) / 2 ~ beta(2, 2), and the Jacobian of tanh.
  target += 2 * sum(log1m(square(rho)));
  target += ar1_log_density(log_gas - log_gas_curve(k_gas, beta[1], beta[2], beta[3]),
                            rho[1], sigma[1]);
  target += ar1_log_density(log_volume - log(beta[6]), rho[2], sigma[2]);
  target += ar1_log_density(log_tracer - log_tracer_step(k_tracer, beta[4], beta[5]),
                            rho[3], sigma[3]);
}
