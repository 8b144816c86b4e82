// The variance-components model of eq. 16. Replicate r of item i by method m is
//   y = alpha[m] + normal(0, gamma)[i] + normal(0, tau)[i, m] + normal(0, omega)[i, r]
//       + normal(0, sigma[m]).
//
// Every random effect is integrated out, which spares NUTS their funnels when an SD is near 0.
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
  real alpha_mean;         // the priors: in the paper, 0,
  real<lower=0> alpha_sd;  // 10,000
  real<lower=0> sd_scale;  // and 2.5
  real centre;  // these two only scale the sampler's space
  real<lower=0> spread;
}
parameters {
  // Reparameterised by offset and multiplier alone, so that the scale of y does not matter to NUTS.
  vector<offset=centre, multiplier=spread>[n_methods] alpha;  // each method's mean
  real<lower=0> gamma;                                 // the SD between items
  real<lower=0> tau;                                   // of item by method
  vector<lower=0>[linked] omega;                       // of item by replicate
  vector<lower=0>[separate ? n_methods : 1] sigma;     // of the residuals
}
model {
  vector[n_methods] residual_variance = separate ? square(sigma) : rep_vector(square(sigma[1]), n_methods);
  alpha ~ normal(alpha_mean, alpha_sd);
  gamma ~ cauchy(0, sd_scale);
  tau ~ cauchy(0, sd_scale);
  omega ~ cauchy(0, sd_scale);
  sigma ~ cauchy(0, sd_scale);
  for (p in 1:n_patterns) {
    int n = n_values[p];
    matrix[n, n] factor = cholesky_decompose(
      square(gamma) + square(tau) * tcrossprod(method[p, 1:n])
      + sum(square(omega)) * same_replicate[p, 1:n, 1:n]
      + diag_matrix(method[p, 1:n] * residual_variance));
    // Each item's values ~ multi_normal_cholesky(method * alpha, factor).
    vector[n] shift = mdivide_left_tri_low(factor, y_mean[p, 1:n] - method[p, 1:n] * alpha);
    target += -n_items[p] * (sum(log(diagonal(factor))) + 0.5 * dot_self(shift))
              - 0.5 * sum(square(mdivide_left_tri_low(factor, y_scatter_root[p, 1:n, 1:n])));
  }
}
