// The paper's β0 to β3, from parameters.stan.
real beta1 = gas_rate * slow_ratio;         // the slow rate of GAS, per breath
real beta2 = gas_rate * (1 + fast_excess);  // the fast rate
// Each exponential's excess over the curve at breath `pivot`. Their weighted mean is 0.
real slow_gap = expm1((gas_rate - beta1) * pivot);
real fast_gap = expm1((gas_rate - beta2) * pivot);
real beta0 = fast_gap / (fast_gap - slow_gap);                       // the slow part's weight
real beta3 = -middle_step_ml * exp(beta4 * middle) / expm1(-beta4);  // FRC, mL
