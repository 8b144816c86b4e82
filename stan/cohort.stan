// A study's results, with their known errors. For trial t of visit v of subject s,
//   log outcome[t] = terms[v] * beta + normal(0, sd_subject)[s] + normal(0, sd_visit)[v]
//                    + normal(0, sd_trial)[t] + error[t].
//
// The effects of subjects and visits are integrated out, so NUTS sees only beta and three SDs.
// The errors of one visit's trials may be correlated. The caller rotates those trials onto the
// eigenvectors of the errors' covariance, after which the trials are independent given their visit.
functions {
  // Sums of consecutive runs of x. Run i starts at starts[i] and ends before starts[i + 1].
  vector sum_runs(vector x, array[] int starts) {
    int n = size(starts);
    vector[n] before = append_row(0, cumulative_sum(x))[starts];
    return tail(before, n - 1) - head(before, n - 1);
  }
}
data {
  int<lower=1> n_trials;
  int<lower=1> n_visits;
  int<lower=1> n_subjects;
  int<lower=1> n_terms;
  array[n_visits + 1] int<lower=1> first_trial;    // of each visit, and then n_trials + 1
  array[n_subjects + 1] int<lower=1> first_visit;  // of each subject, and then n_visits + 1
  vector[n_trials] y;                        // the log outcomes, rotated
  vector[n_trials] ones;                     // a vector of ones, rotated likewise
  vector<lower=0>[n_trials] error_variance;  // the eigenvalues
  matrix[n_visits, n_terms] terms;
  // A level that the design cannot tell from its neighbour is left out.
  int<lower=0, upper=1> has_visit;
  int<lower=0, upper=1> has_subject;
  vector[n_terms] beta_centre;  // these two only scale the sampler's space
  matrix[n_terms, n_terms] beta_scale;
}
parameters {
  vector[n_terms] beta_scaled;  // with a flat prior
  real<lower=0> sd_trial;
  vector<lower=0>[has_visit] sd_visit;
  vector<lower=0>[has_subject] sd_subject;
}
transformed parameters {
  vector[n_terms] beta = beta_centre + beta_scale * beta_scaled;
}
model {
  sd_trial ~ student_t(3, 0, 0.25);
  sd_visit ~ student_t(3, 0, 0.25);
  sd_subject ~ student_t(3, 0, 0.25);

  // Trials about the weighted mean of their visit.
  vector[n_trials] trial_weight = inv(square(sd_trial) + error_variance);
  vector[n_visits] precision = sum_runs(trial_weight .* square(ones), first_trial);
  vector[n_visits] visit_mean = sum_runs(trial_weight .* ones .* y, first_trial) ./ precision;
  target += 0.5 * (sum(log(trial_weight)) - sum(log(precision))
                   - dot_product(trial_weight, square(y)) + dot_product(precision, square(visit_mean)));

  // Those means about the terms, as if the visits were independent.
  vector[n_visits] residual = visit_mean - terms * beta;
  vector[n_visits] visit_weight = inv(sum(square(sd_visit)) + inv(precision));
  target += 0.5 * (sum(log(visit_weight)) - dot_product(visit_weight, square(residual)));

  // What the visits of one subject share, by the Sherman–Morrison formula.
  real shared = sum(square(sd_subject));
  vector[n_subjects] growth = 1 + shared * sum_runs(visit_weight, first_visit);
  vector[n_subjects] pull = sum_runs(visit_weight .* residual, first_visit);
  target += 0.5 * (shared * sum(square(pull) ./ growth) - sum(log(growth)));
}
