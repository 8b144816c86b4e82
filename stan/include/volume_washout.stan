// The coordinates that the prior is on. The fifth is logit(slow_share).
vector[8] unbounded = [log(tenth_ml), log(sigma_gas), log(efficiency), log(spread),
                       log(slow_share) + slow_depth, logit(slow_ratio),
                       atanh(background / 0.02), log(start_level)]';
// The Jacobian from `unbounded` to the parameters, up to a constant.
target += -log(tenth_ml * sigma_gas * efficiency * unevenness * from_slow * (1 - from_slow)
               * slow_ratio * (1 - slow_ratio) * (1 - square(background / 0.02)) * start_level);
target += log(slow_depth / slow_share);

balance ~ normal(log(efficiency), balance_se);
vector[n_gas] curve = start_level * volume_curve(volume / tenth_ml, spread, slow_share,
                                                 slow_ratio, background);
if (!molar_mass) {
  log(gas) ~ student_t(4, log(curve), sigma_gas);
} else if (n_gas > 0) {
  target += sensor_lpdf(gas | curve, sigma_gas, doubt, 0);
}
