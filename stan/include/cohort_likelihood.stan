// The likelihood of paper.stan for every test, with noise SDs common to all. Each series enters
// through its sum of squared residuals, which for the two volumes follows from least squares.
{
  vector[n_tests] gas_squares;
  for (t in 1:n_tests) {
    int first = gas_start[t];
    int last = gas_start[t + 1] - 1;
    gas_squares[t] = dot_self(log_gas[first:last]
                              - log_gas_curve(k_gas[first:last], beta0[t], beta1[t], beta2[t]));
  }
  vector[n_tests] log_middle_step = log(beta3) + log1m_exp(-beta4) - beta4 .* middle;  // eq. 7
  real cevgm_squares = volume_squares + dot_product(n_volume, square(log(beta5) - volume_mean));
  real cevtg_squares = tracer_squares + dot_product(n_tracer, square(log_middle_step - tracer_mean))
                       + dot_product(tracer_k_squares, square(beta4 + tracer_slope));
  target += -n_gas * log(sigma_gas) - sum(gas_squares) / (2 * square(sigma_gas));
  target += -sum(n_volume) * log(sigma_cevgm) - cevgm_squares / (2 * square(sigma_cevgm));
  target += -sum(n_tracer) * log(sigma_cevtg) - cevtg_squares / (2 * square(sigma_cevtg));
}
