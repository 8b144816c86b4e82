// The variance-components model of eq. 16, with every random effect integrated out.
//
// An item's measurements are jointly normal. Items with the same pattern of methods and
// replicates share a covariance matrix, and enter through their mean and scatter alone.
data {
  int<lower=2> n_methods;
  int<lower=0, upper=1> linked;    // whether there is a replicate effect, omega
  int<lower=0, upper=1> separate;  // whether each method has its own residual SD
  int<lower=1> n_patterns;
  int<lower=1> most;               // measurements on one item; arrays are padded to this
  array[n_patterns] int<lower=1> n_items;
  array[n_patterns] int<lower=1> n_values;
  array[n_patterns] matrix[most, n_methods] method;  // indicators
  array[n_patterns] matrix[most, most] same_replicate;
  array[n_patterns] vector[most] y_mean;
  array[n_patterns] matrix[most, most] y_scatter_root;
  real<lower=0> alpha_sd;
  real centre;  // these two only scale the sampler's space
  real<lower=0> spread;
}
parameters {
  vector[n_methods] alpha_raw;
  vector<lower=0>[2 + linked] effect_sd;  // gamma, tau, omega
  vector<lower=0>[separate ? n_methods : 1] sigma;
}
transformed parameters {
  vector[n_methods] alpha = centre + spread * alpha_raw;
}
model {
  vector[n_methods] residual_variance = separate ? square(sigma) : rep_vector(square(sigma[1]), n_methods);
  real replicate_variance = linked * square(effect_sd[2 + linked]);
  alpha ~ normal(0, alpha_sd);
  effect_sd ~ cauchy(0, 2.5);
  sigma ~ cauchy(0, 2.5);
  for (p in 1:n_patterns) {
    int n = n_values[p];
    matrix[n, n] factor = cholesky_decompose(
      square(effect_sd[1]) + square(effect_sd[2]) * tcrossprod(method[p, 1:n])
      + replicate_variance * same_replicate[p, 1:n, 1:n]
      + diag_matrix(method[p, 1:n] * residual_variance));
    vector[n] shift = mdivide_left_tri_low(factor, y_mean[p, 1:n] - method[p, 1:n] * alpha);
    target += -n_items[p] * (sum(log(diagonal(factor))) + 0.5 * dot_self(shift))
              - 0.5 * sum(square(mdivide_left_tri_low(factor, y_scatter_root[p, 1:n, 1:n])));
  }
}
