// curve_parameters and curve_log_determinant (curves.stan) for a test in each row. Working down
// columns nearly halves the cost of a cohort's gradient, against a loop over its tests.

matrix cohort_parameters(matrix z, vector pivot, vector middle) {
  int n = rows(z);
  matrix[n, 6] beta;
  vector[n] r = exp(z[:, 1]);
  beta[:, 2] = r .* inv_logit(z[:, 2]);
  beta[:, 3] = r .* (1 + exp(z[:, 3]));
  vector[n] fast = expm1((r - beta[:, 3]) .* pivot);
  beta[:, 1] = -fast ./ (expm1((r - beta[:, 2]) .* pivot) - fast);
  beta[:, 5] = exp(z[:, 5]);
  beta[:, 4] = exp(z[:, 4] + beta[:, 5] .* middle - log1m_exp(-beta[:, 5]));
  beta[:, 6] = exp(z[:, 6]);
  return beta;
}

real cohort_log_determinant(matrix z, matrix beta, vector pivot) {
  vector[rows(z)] r = exp(z[:, 1]);
  return sum(z * [3, -1, 1, 0, 1, 1]' + 2 * log_inv_logit(z[:, 2]) + log(beta[:, 4])
             - log(expm1((r - beta[:, 2]) .* pivot) - expm1((r - beta[:, 3]) .* pivot)));
}

real diffuse_log_prior(vector beta, vector sd) {
  return log(beta[1]) + log1m(beta[1]) - 0.5 * dot_self(beta[2:6] ./ sd);
}

real noise_log_prior(vector log_sigma) {
  return sum(log_sigma - log1p(exp(2 * log_sigma) / square(2.5)));
}
