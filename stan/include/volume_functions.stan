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

// GAS from molar mass is the curve plus four errors: the lung's own scatter, in proportion to
// it; white noise; a wander that is autoregressive; and an error in the baseline. A Kalman
// filter integrates the last two out, and each breath's surprise is Student t. In a wash-in
// (`washin` is 1) the baseline is the full lung's level, and its error is 1 less the sensor's gain.
real sensor_lpdf(vector gas, vector curve, real sigma_gas, vector doubt, real washin) {
  real white = 0.1 * square(doubt[1]) + 1e-12;
  real memory = doubt[2];
  real renewal = 0.9 * square(doubt[1]) * (1 - square(memory));
  real wander = 0;
  real zero = 0;
  real var_wander = 0.9 * square(doubt[1]);
  real covariance = 0;
  real var_zero = square(doubt[3]);
  real total = 0;
  for (k in 1:rows(gas)) {
    real felt = 1 - washin * curve[k];
    real with_wander = var_wander + felt * covariance;
    real with_zero = covariance + felt * var_zero;
    real variance = with_wander + felt * with_zero + square(sigma_gas * curve[k]) + white;
    real surprise = gas[k] - curve[k] - wander - felt * zero;
    total += -0.5 * log(variance) - 2.5 * log1p(square(surprise) / (4 * variance));
    wander = memory * (wander + with_wander / variance * surprise);
    zero += with_zero / variance * surprise;
    var_wander = square(memory) * (var_wander - square(with_wander) / variance) + renewal;
    covariance = memory * (covariance - with_wander * with_zero / variance);
    var_zero -= square(with_zero) / variance;
  }
  return total;
}
