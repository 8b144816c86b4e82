// volume.stan with the wash-in: one lung, filled and then emptied. The washout may have no breaths.
functions {
#include include/volume_functions.stan
}
data {
#include include/volume_data.stan
  int<lower=1> washin_n_gas;
  vector[washin_n_gas] washin_volume;
  vector[washin_n_gas] washin_gas;   // what the lung still lacks of its full level
  vector<lower=0>[3] washin_doubt;   // its third is the SD of the sensor's gain
  // As in volume.stan, followed by the log of washin_scale.
  vector[9] prior_mean;
  matrix[9, 9] prior_whitener;
}
parameters {
#include include/volume_parameters.stan
  // Reparameterised: the sensor's gain enters linearly and the data fix it tightly against the
  // tail, so sensor_lpdf integrates it out. It is drawn from its conditional afterwards.
  real<lower=0> washin_scale;  // the volume that the wash-in takes, over the washout's
}
transformed parameters {
#include include/volume_shape.stan
}
model {
#include include/volume_washout.stan
  vector[9] both = append_row(unbounded, log(washin_scale));
  target += -0.5 * dot_self(prior_whitener * (both - prior_mean)) - log(washin_scale);

  vector[washin_n_gas] lacking = start_level * volume_curve(
      washin_volume / (tenth_ml * washin_scale), spread, slow_share, slow_ratio, background);
  target += sensor_lpdf(washin_gas | lacking, sigma_gas, washin_doubt, 1);
}
