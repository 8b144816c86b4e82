// The priors on β and on the three noise SDs, as a density of z[1:9].
if (informative) {
  target += -0.5 * dot_self(prior_whitener * (beta - prior_mean));
} else {
  target += diffuse_log_prior(beta, diffuse_sd);
}
target += curve_log_determinant(z, beta, pivot) + noise_log_prior(z[7:9]);
