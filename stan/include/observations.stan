// One test. Values with no logarithm are left out, so each series has its own breath numbers.
int<lower=5> n_gas;
vector[n_gas] k_gas;
vector[n_gas] log_gas;
int<lower=3> n_volume;
vector[n_volume] k_volume;
vector[n_volume] log_volume;  // increments of CEVGM, from k to k + 1
int<lower=3> n_tracer;
vector[n_tracer] k_tracer;
vector[n_tracer] log_tracer;  // increments of CEVTG

real<lower=0> pivot;  // see parameters.stan
real<lower=0> middle;

int<lower=0, upper=1> informative;
vector<lower=0>[5] diffuse_sd;
vector[6] prior_mean;
matrix[6, 6] prior_whitener;  // the inverse of the Cholesky factor of the prior's covariance
