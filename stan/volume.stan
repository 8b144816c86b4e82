// Washout as a function of expired volume. Outcomes are simulated from it after sampling.
functions {
  // End-tidal tracer in a lung whose specific ventilation is gamma distributed with squared CV
  // `spread`, but for a slow part. x is expired volume in units of that which takes the curve to
  // 1/10. There the slow part gives `slow_share` of the tracer; its rate is `slow_ratio` times
  // the mean rate up to that point.
  vector log_volume_curve(vector x, real spread, real slow_share, real slow_ratio,
                          real background) {
    real weight = slow_share * pow(0.1, 1 - slow_ratio);
    real reach = expm1(-spread * log(0.1 * (1 - slow_share) / (1 - weight)));
    return log(background + (1 - background)
               * ((1 - weight) * exp(-log1p(reach * x) / spread)
                  + weight * exp(log(0.1) * slow_ratio * x)));
  }
}
data {
  int<lower=4> n_gas;     // from breath 1
  vector[n_gas] volume;   // CEVGM, mL
  vector[n_gas] log_gas;
  // The tracer balance: log of CEVTG over the sum of GAS times breath volume, and its error.
  real balance;
  real<lower=0> balance_se;
  // The prior on z is multivariate normal. A population prior fills the block of z[3:8].
  vector[8] prior_mean;
  matrix[8, 8] prior_whitener;
}
parameters {
  vector[8] z;
}
transformed parameters {
  real tenth_ml = exp(z[1]);
  real sigma = exp(z[2]);
  real efficiency = exp(z[3]);
  real spread = exp(z[4]);
  real slow_share = inv_logit(z[5]);
  real slow_ratio = inv_logit(z[6]);
  real background = 0.02 * tanh(z[7]);
  real start_level = exp(z[8]);
}
model {
  target += -0.5 * dot_self(prior_whitener * (z - prior_mean));
  balance ~ normal(log(efficiency), balance_se);
  log_gas ~ student_t(4, log(start_level) + log_volume_curve(volume / tenth_ml, spread, slow_share,
                                                             slow_ratio, background), sigma);
}
