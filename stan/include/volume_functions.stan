// End-tidal tracer in a lung whose specific ventilation is gamma distributed with squared CV
// `spread`, but for a slow part. x is expired volume in units of that which takes the curve to
// 1/10. There the slow part gives `slow_share` of the tracer; its rate is `slow_ratio` times
// the mean rate up to that point.
vector volume_curve(vector x, real spread, real slow_share, real slow_ratio, real background) {
  real weight = slow_share * pow(0.1, 1 - slow_ratio);
  real reach = expm1(-spread * log(0.1 * (1 - slow_share) / (1 - weight)));
  return background + (1 - background) * ((1 - weight) * exp(-log1p(reach * x) / spread)
                                          + weight * exp(log(0.1) * slow_ratio * x));
}

// Each element's predecessor, and 0 for the first.
vector lagged(vector x) {
  return append_row(0, head(x, rows(x) - 1));
}

// What is left of each x, once the wander that earlier ones foretell is taken out.
vector without_wander(vector x, real memory, vector carried) {
  vector[rows(x)] step = x - memory * lagged(x);
  vector[rows(x)] left;
  left[1] = step[1];
  for (k in 2:rows(x)) {
    left[k] = step[k] + carried[k] * left[k - 1];
  }
  return left;
}

// GAS from molar mass is the curve plus four errors: the lung's own scatter, in proportion to
// it; white noise; a wander that is autoregressive; and an error in the baseline. A Kalman
// filter integrates the last two out, and each breath's surprise is Student t. In a wash-in
// (`washin` is 1) the baseline is the full lung's level, and its error is 1 less the sensor's gain.
//
// The filter has two stages (Friedland 1969, IEEE Trans Automat Contr 14:359), so that nearly all
// of it is vectorised.
real sensor_lpdf(vector gas, vector curve, real sigma_gas, data vector doubt, data real washin) {
  int n = rows(gas);
  real memory = doubt[2];
  real lasting = 0.9 * square(doubt[1]);
  vector[n] own = square(sigma_gas * curve) + (0.1 * square(doubt[1]) + 1e-12);

  // Stage 1 takes the baseline to be right. `variance` is that of each breath given those before.
  vector[n] own_before = lagged(own);
  vector[n] gained = own + square(memory) * own_before + lasting * (1 - square(memory));
  vector[n] lost = square(memory * own_before);
  vector[n] variance;
  variance[1] = own[1] + lasting;
  for (k in 2:n) {
    variance[k] = gained[k] - lost[k] / variance[k - 1];
  }
  vector[n] carried = lagged(memory * own ./ variance);
  vector[n] unforeseen = without_wander(gas - curve, memory, carried);
  vector[n] felt = without_wander(1 - washin * curve, memory, carried);

  // Stage 2 estimates the baseline's error from the breaths before, by weighted least squares.
  vector[n] weight = felt ./ variance;
  vector[n] var_zero = square(doubt[3])
                       ./ (1 + square(doubt[3]) * lagged(cumulative_sum(weight .* felt)));
  vector[n] zero = var_zero .* lagged(cumulative_sum(weight .* unforeseen));
  vector[n] surprise = unforeseen - felt .* zero;
  vector[n] total = variance + square(felt) .* var_zero;
  return -0.5 * sum(log(total)) - 2.5 * sum(log1p(square(surprise) ./ (4 * total)));
}
