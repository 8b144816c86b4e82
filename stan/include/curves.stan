// The paper's curves, on the log scale.

// GAS at breaths k (eq. 2): a slow part of weight beta0 and a fast part.
vector log_gas_curve(vector k, real beta0, real beta1, real beta2) {
  return log(beta0 + (1 - beta0) * exp((beta1 - beta2) * k)) - beta1 * k;
}

// The increment of CEVTG from breath k to k + 1 (eq. 7).
vector log_tracer_step(vector k, real beta3, real beta4) {
  return log(beta3) + log1m_exp(-beta4) - beta4 * k;
}
