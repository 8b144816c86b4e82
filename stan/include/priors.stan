// The paper's priors on β and on the three noise SDs.
if (informative) {
  // β ~ multi_normal(prior_mean, Σ), within its support, with Σ factored beforehand.
  target += -0.5 * dot_self(prior_whitener
                            * ([beta0, beta1, beta2, beta3, beta4, beta5]' - prior_mean));
} else {
  beta0 ~ beta(2, 2);
  [beta1, beta2, beta3, beta4, beta5] ~ normal(0, diffuse_sd);
}
[sigma_gas, sigma_cevgm, sigma_cevtg] ~ cauchy(0, 2.5);
// The Jacobian from the first four of parameters.stan to β0 to β3, up to a constant.
target += log(square(gas_rate) / (slow_gap - fast_gap) * beta3 / middle_step_ml);
