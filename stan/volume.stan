// Washout as a function of expired volume. Outcomes are simulated from it after sampling.
functions {
#include include/volume_functions.stan
}
data {
#include include/volume_data.stan
  // A multivariate normal prior on `unbounded`. Size and noise, its first two, have one wide
  // prior for all lungs; a population prior fills the block of the other six.
  vector[8] prior_mean;
  matrix[8, 8] prior_whitener;  // the inverse of the Cholesky factor of its covariance
}
parameters {
#include include/volume_parameters.stan
}
transformed parameters {
#include include/volume_shape.stan
}
model {
#include include/volume_washout.stan
  target += -0.5 * dot_self(prior_whitener * (unbounded - prior_mean));
}
