vector[8] unbounded = [log(tenth_ml), log(sigma_gas), log(efficiency), log(spread),
                       logit(slow_share), logit(slow_ratio), atanh(background / 0.02),
                       log(start_level)]';
// The Jacobian from `unbounded` to the parameters.
target += -log(tenth_ml * sigma_gas * efficiency * spread * slow_share * (1 - slow_share)
               * slow_ratio * (1 - slow_ratio) * (1 - square(background / 0.02)) * start_level);

balance ~ normal(log(efficiency), balance_se);
vector[n_gas] curve = start_level * volume_curve(volume / tenth_ml, spread, slow_share,
                                                 slow_ratio, background);
if (molar_mass) {
  target += sensor_lpdf(gas | curve, sigma_gas, doubt, 0);
} else {
  log(gas) ~ student_t(4, log(curve), sigma_gas);
}
