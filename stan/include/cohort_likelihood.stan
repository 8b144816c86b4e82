// The likelihood of every test, given beta (test, 6) and noise SDs common to all.
{
  vector[n_tests] gas_squares;
  for (t in 1:n_tests) {
    int first = gas_start[t];
    int last = gas_start[t + 1] - 1;
    gas_squares[t] = dot_self(log_gas[first:last]
                              - log_gas_curve(k_gas[first:last], beta[t, 1], beta[t, 2], beta[t, 3]));
  }
  vector[n_tests] step = log(beta[:, 4]) + log1m_exp(-beta[:, 5]) - beta[:, 5] .* tracer_k_mean;
  vector[3] squares = [
    sum(gas_squares),
    volume_squares + dot_product(n_volume, square(log(beta[:, 6]) - volume_mean)),
    tracer_squares + dot_product(n_tracer, square(step - tracer_mean))
    + dot_product(tracer_k_squares, square(beta[:, 5] + tracer_slope))
  ]';
  target += -dot_product([n_gas, sum(n_volume), sum(n_tracer)]', log_sigma)
            - 0.5 * dot_product(squares, exp(-2 * log_sigma)) + noise_log_prior(log_sigma);
}
