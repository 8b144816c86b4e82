// Reparameterised: the curve is given by where it passes 1/10, and by how much it bends, not by
// rates and weights. Data fix those nearly one by one, even in a short test.
real<lower=0> tenth_ml;
real<lower=0> sigma_gas;
real<lower=0> efficiency;
// Both `spread` and the slow part bend the curve, and the data fix only how much they do so
// together. So their sum is sampled, and the slow part's share of it: see volume_shape.stan.
real<lower=0> unevenness;
real<lower=0, upper=1> from_slow;
real<lower=0, upper=1> slow_ratio;
real<lower=-0.02, upper=0.02> background;  // under 1/40, so that every washout ends
real<lower=0> start_level;
