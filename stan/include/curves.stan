// The paper's three curves, on the log scale. beta[1] to beta[6] are its β0 to β5.

// GAS at breaths k (eq. 2): a slow part of weight beta0 and a fast part.
vector log_gas_curve(vector k, real beta0, real beta1, real beta2) {
  return log(beta0 + (1 - beta0) * exp((beta1 - beta2) * k)) - beta1 * k;
}

// The increment of CEVTG from breath k to k + 1 (eq. 7).
vector log_tracer_step(vector k, real beta3, real beta4) {
  return log(beta3) + log1m_exp(-beta4) - beta4 * k;
}

// Sampling coordinates that the data fix nearly one by one, and that have no bounds:
//   z[1] log r, where exp(-r * pivot) is the GAS curve at breath `pivot`
//   z[2] logit(β1 / r)        z[3] log(β2 / r - 1)
//   z[4] log of the CEVTG increment at breath `middle`
//   z[5] log β4               z[6] log β5
vector curve_parameters(vector z, real pivot, real middle) {
  real r = exp(z[1]);
  real beta1 = r * inv_logit(z[2]);
  real beta2 = r * (1 + exp(z[3]));
  real beta4 = exp(z[5]);
  real fast = expm1((r - beta2) * pivot);
  return [-fast / (expm1((r - beta1) * pivot) - fast), beta1, beta2,
          exp(z[4] + beta4 * middle - log1m_exp(-beta4)), beta4, exp(z[6])]';
}

// log |dβ/dz|, up to a constant.
real curve_log_determinant(vector z, vector beta, real pivot) {
  real r = exp(z[1]);
  return 3 * z[1] + log_inv_logit(z[2]) + log1m_inv_logit(z[2]) + z[3]
         - log(expm1((r - beta[2]) * pivot) - expm1((r - beta[3]) * pivot))
         + log(beta[4]) + z[5] + z[6];
}

// The diffuse prior, up to a constant. `sd` holds the half-normal scales of β1 to β5.
real diffuse_log_prior(vector beta, vector sd) {
  return log(beta[1]) + log1m(beta[1]) - 0.5 * dot_self(beta[2:6] ./ sd);
}

// Half-Cauchy(0, 2.5) on SDs that are sampled as their logs, up to a constant.
real noise_log_prior(vector log_sigma) {
  return sum(log_sigma - log1p(exp(2 * log_sigma) / square(2.5)));
}
