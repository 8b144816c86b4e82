// Many tests. GAS lies end to end; CEVGM and CEVTG need only their least-squares sums.
int<lower=1> n_tests;
int<lower=1> n_gas;
array[n_tests + 1] int<lower=1> gas_start;
vector[n_gas] k_gas;
vector[n_gas] log_gas;

vector[n_tests] n_volume;
vector[n_tests] volume_mean;
real<lower=0> volume_squares;  // about each test's mean, summed over tests
vector[n_tests] n_tracer;
vector[n_tests] tracer_mean;
vector[n_tests] tracer_slope;
vector[n_tests] tracer_k_squares;
real<lower=0> tracer_squares;  // about each test's line, summed over tests

vector<lower=0>[n_tests] pivot;  // see parameters.stan
vector<lower=0>[n_tests] middle;  // the mean breath of the increments of CEVTG
