// The two state-space models of Glaser et al. (2025), written from their equations and priors,
// with their states: log returns and exploitation rates. Abundances are in millions.
data {
  int<lower=2> n;
  int<lower=0, upper=1> walk;  // 1: ln alpha follows a random walk. 0: AR(1) residuals.
  vector<lower=0>[n] spawners;
  vector<lower=0>[n] harvest;
  vector<lower=0>[n] spawners_cv;
  vector<lower=0>[n] harvest_cv;
}
transformed data {
  vector[n] spawners_sd = sqrt(log1p(square(spawners_cv)));
  vector[n] harvest_sd = sqrt(log1p(square(harvest_cv)));
}
parameters {
  vector<lower=0>[n] log_return;
  vector<lower=0.01, upper=0.99>[n] rate;
  real<lower=0> first_mean;
  real<lower=0> first_sd;
  real log_beta;
  real<lower=0> root;
  vector<lower=0>[1 - walk] constant;
  vector<lower=-1, upper=1>[1 - walk] rho;
  vector[1 - walk] residual_before;
  vector[walk] start;
  vector<lower=0>[walk] sigma_alpha;
  vector[walk * (n - 1)] steps;
}
transformed parameters {
  real beta = exp(log_beta);
  real sigma = square(root) / 2;
  vector[n] level;
  if (walk) level = cumulative_sum(append_row(start, sigma_alpha[1] * steps));
  else level = rep_vector(constant[1], n);
}
model {
  vector[n] log_escaped = log_return + log1m(rate);
  vector[n - 1] residual = log_return[2:n] - log_escaped[1:(n - 1)] - level[1:(n - 1)]
                           + beta * exp(log_escaped[1:(n - 1)]);
  first_mean ~ normal(0, 20);
  first_sd ~ inv_gamma(2, 1);
  log_return[1] ~ normal(first_mean, first_sd);
  log_beta ~ normal(-log(0.75 * max(spawners)) - log(2) / 2, sqrt(log(2)));
  root ~ normal(1, 2);
  if (walk) {
    start ~ normal(0, 5);
    sigma_alpha ~ normal(0, 1);
    steps ~ std_normal();
    target += normal_lpdf(residual | 0, sigma);
  } else {
    constant ~ normal(1, 2);
    residual_before ~ normal(0, 20);
    target += normal_lpdf(residual | rho[1] * append_row(residual_before, residual[1:(n - 2)]), sigma);
  }
  spawners ~ lognormal(log_escaped, spawners_sd);
  harvest ~ lognormal(log_return + log(rate), harvest_sd);
}
generated quantities {
  real log_alpha = sort_asc(level[(n - 2):n])[2];
}
