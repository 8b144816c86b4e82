// Every test's β0 to β2, from its gas_rate, slow_ratio and fast_excess: beta.stan on vectors,
// which nearly halves the cost of a gradient against a loop over tests.
vector[n_tests] beta1 = gas_rate .* slow_ratio;
vector[n_tests] beta2 = gas_rate .* (1 + fast_excess);
vector[n_tests] slow_gap = expm1((gas_rate - beta1) .* pivot);
vector[n_tests] fast_gap = expm1((gas_rate - beta2) .* pivot);
vector[n_tests] beta0 = fast_gap ./ (fast_gap - slow_gap);
