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
