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
  // A multivariate normal prior on `unbounded`, below. Size and noise, its first two, have one
  // wide prior for all lungs; a population prior fills the block of the other six.
  vector[8] prior_mean;
  matrix[8, 8] prior_whitener;  // the inverse of the Cholesky factor of its covariance
}
parameters {
  // Reparameterised: the curve is given by where it passes 1/10, and by the slow part's share
  // there, not by rates and weights. Data fix those nearly one by one, even in a short test.
  real<lower=0> tenth_ml;
  real<lower=0> sigma_gas;
  real<lower=0> efficiency;
  real<lower=0> spread;
  real<lower=0, upper=1> slow_share;
  real<lower=0, upper=1> slow_ratio;
  real<lower=-0.02, upper=0.02> background;  // under 1/40, so that every washout ends
  real<lower=0> start_level;
}
model {
  vector[8] unbounded = [log(tenth_ml), log(sigma_gas), log(efficiency), log(spread),
                         logit(slow_share), logit(slow_ratio), atanh(background / 0.02),
                         log(start_level)]';
  target += -0.5 * dot_self(prior_whitener * (unbounded - prior_mean));
  // The Jacobian from `unbounded` to the parameters.
  target += -log(tenth_ml * sigma_gas * efficiency * spread * slow_share * (1 - slow_share)
                 * slow_ratio * (1 - slow_ratio) * (1 - square(background / 0.02)) * start_level);

  balance ~ normal(log(efficiency), balance_se);
  log_gas ~ student_t(4, log(start_level) + log_volume_curve(volume / tenth_ml, spread, slow_share,
                                                             slow_ratio, background), sigma_gas);
}
