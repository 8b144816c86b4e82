int<lower=0> n_gas;     // from breath 1
vector[n_gas] volume;   // CEVGM, mL
vector[n_gas] gas;
// Whether GAS comes from molar mass and, if so, the wander's SD and memory and the baseline's SD.
int<lower=0, upper=1> molar_mass;
vector<lower=0>[3] doubt;
// The tracer balance: log of CEVTG over the sum of GAS times breath volume, and its error.
real balance;
real<lower=0> balance_se;
