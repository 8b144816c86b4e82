// Reparameterised. The data fix β0 to β3 only together, along thin curved ridges that NUTS cannot
// follow. They fix the first four here nearly one by one, and 0 < β0 < 1 and β1 < β2 then hold of
// themselves. The priors are still those on β: see priors.stan.
real<lower=0> gas_rate;              // the GAS curve is exp(-gas_rate * pivot) at breath `pivot`
real<lower=0, upper=1> slow_ratio;   // β1 / gas_rate
real<lower=0> fast_excess;           // β2 / gas_rate - 1
real<lower=0> middle_step_ml;        // the increment of CEVTG at breath `middle`
real<lower=0> beta4;                 // the rate of CEVTG, per breath
real<lower=0> beta5;                 // breath size, mL
real<lower=0> sigma_gas;
real<lower=0> sigma_cevgm;
real<lower=0> sigma_cevtg;
