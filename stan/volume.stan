// Washout as a function of expired volume. Outcomes are simulated from it after sampling.
functions {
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
  // filter integrates the last two out, and each breath's surprise is Student t.
  real sensor_lpdf(vector gas, vector curve, real sigma_gas, vector doubt) {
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
      real with_wander = var_wander + covariance;
      real with_zero = covariance + var_zero;
      real variance = with_wander + with_zero + square(sigma_gas * curve[k]) + white;
      real surprise = gas[k] - curve[k] - wander - zero;
      total += -0.5 * log(variance) - 2.5 * log1p(square(surprise) / (4 * variance));
      wander = memory * (wander + with_wander / variance * surprise);
      zero += with_zero / variance * surprise;
      var_wander = square(memory) * (var_wander - square(with_wander) / variance) + renewal;
      covariance = memory * (covariance - with_wander * with_zero / variance);
      var_zero -= square(with_zero) / variance;
    }
    return total;
  }
}
data {
  int<lower=4> n_gas;     // from breath 1
  vector[n_gas] volume;   // CEVGM, mL
  vector[n_gas] gas;
  // Whether GAS comes from molar mass and, if so, the wander's SD and memory and the baseline's SD.
  int<lower=0, upper=1> molar_mass;
  vector<lower=0>[3] doubt;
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
  vector[n_gas] curve = start_level * volume_curve(volume / tenth_ml, spread, slow_share,
                                                   slow_ratio, background);
  if (molar_mass) {
    target += sensor_lpdf(gas | curve, sigma_gas, doubt);
  } else {
    log(gas) ~ student_t(4, log(curve), sigma_gas);
  }
}
