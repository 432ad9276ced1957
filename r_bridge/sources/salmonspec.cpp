// The maximum-likelihood models of salmonspec, for TMB.
//
// They are put differently from the Python on purpose, so that the two cannot share a slip:
// correlated residuals have a full covariance matrix rather than a filter, and reference points
// are roots of their defining equations rather than closed forms. Abundances arrive scaled to
// about 1. All the models are in one file because each compilation of TMB's headers is slow.

#include <TMB.hpp>

#undef TMB_OBJECTIVE_PTR
#define TMB_OBJECTIVE_PTR obj

// Each function below is convex or concave, and the search starts on the side from which Newton's
// method cannot overshoot. A fixed number of steps keeps it differentiable.
const int NEWTON_STEPS = 40;

// ln(R / S) is ln alpha less this, where x is beta S.
template <class Type>
Type crowding(Type x, bool saturating) {
  return saturating ? log(Type(1) + x) : x;
}

template <class Type>
Type crowding_slope(Type x, bool saturating) {
  return saturating ? Type(1) / (Type(1) + x) : Type(1);
}

// The x at which `power` times the crowding is ln alpha.
template <class Type>
Type balance(Type log_alpha, Type power, bool saturating) {
  Type x = 0;
  for (int i = 0; i < NEWTON_STEPS; i++) {
    x += (log_alpha / power - crowding(x, saturating)) / crowding_slope(x, saturating);
  }
  return x;
}

// The x at which dR/dS is 1, so that the yield R - S is greatest.
template <class Type>
Type greatest_yield(Type log_alpha, bool saturating) {
  if (saturating) return balance(log_alpha, Type(2), true);  // dR/dS = alpha / (1 + x)^2
  Type u = 0;  // dR/dS = alpha exp(-x) (1 - x), and u is ln(1 - x).
  for (int i = 0; i < NEWTON_STEPS; i++) {
    u -= (log_alpha - Type(1) + exp(u) + u) / (exp(u) + Type(1));
  }
  return Type(1) - exp(u);
}

// The least x whose recruits, times beta, are `target`.
template <class Type>
Type parents_of(Type target, Type log_alpha, bool saturating) {
  Type log_x = log(target) - log_alpha;
  for (int i = 0; i < NEWTON_STEPS; i++) {
    Type x = exp(log_x);
    Type miss = log_x + log_alpha - crowding(x, saturating) - log(target);
    log_x -= miss / (Type(1) - x * crowding_slope(x, saturating));
  }
  return exp(log_x);
}

template <class Type>
Type ar1_nll(vector<Type> residual, vector<int> time, Type sigma, Type rho) {
  int n = residual.size();
  vector<Type> by_distance(time(n - 1) - time(0) + 1);
  by_distance(0) = sigma * sigma / (Type(1) - rho * rho);
  for (int d = 1; d < by_distance.size(); d++) by_distance(d) = rho * by_distance(d - 1);
  matrix<Type> covariance(n, n);
  for (int i = 0; i < n; i++) {
    for (int j = 0; j < n; j++) covariance(i, j) = by_distance(std::abs(time(i) - time(j)));
  }
  return density::MVNORM(covariance)(residual);
}

// Ricker, Beverton-Holt and Larkin curves for several CUs, whose broods follow one another.
// R's `map` fixes the terms that a CU lacks, and joins the coefficients that CUs share.
template <class Type>
Type stock_recruit(objective_function<Type>* obj) {
  DATA_VECTOR(log_survival);
  DATA_VECTOR(spawners);
  DATA_MATRIX(lagged);      // [brood, lag]
  DATA_MATRIX(covariates);  // [brood, covariate], less their reference values
  DATA_IVECTOR(time);
  DATA_IVECTOR(broods);  // This and the rest are by CU.
  DATA_IVECTOR(saturating);
  DATA_IVECTOR(autocorrelated);
  DATA_IVECTOR(bias_correction);
  DATA_IVECTOR(hilborn);
  DATA_IVECTOR(viable);  // Whether the reference points exist.
  PARAMETER_VECTOR(log_alpha);
  PARAMETER_VECTOR(raw_beta);
  PARAMETER_MATRIX(beta_lag);
  PARAMETER_MATRIX(gamma);
  PARAMETER_VECTOR(raw_rho);
  PARAMETER_VECTOR(log_sigma);

  int cus = broods.size();
  vector<Type> sigma = exp(log_sigma);
  vector<Type> rho = raw_rho / sqrt(raw_rho * raw_rho + Type(1));
  vector<Type> nll(cus), beta(cus), total_beta(cus), level(cus);
  vector<Type> sgen(cus), smsy(cus), umsy(cus), seq(cus), smax(cus);
  for (int c = 0, first = 0; c < cus; first += broods(c++)) {
    bool bends = saturating(c);
    beta(c) = bends ? exp(raw_beta(c)) : raw_beta(c);
    vector<Type> residual(broods(c));
    for (int i = 0; i < broods(c); i++) {
      int row = first + i;
      Type expected = log_alpha(c) - crowding(beta(c) * spawners(row), bends);
      for (int k = 0; k < lagged.cols(); k++) expected -= beta_lag(c, k) * lagged(row, k);
      for (int k = 0; k < covariates.cols(); k++) expected += gamma(c, k) * covariates(row, k);
      residual(i) = log_survival(row) - expected;
    }
    if (autocorrelated(c)) {
      nll(c) = ar1_nll(residual, vector<int>(time.segment(first, broods(c))), sigma(c), rho(c));
    } else {
      nll(c) = -dnorm(residual, Type(0), sigma(c), true).sum();
    }

    Type a = log_alpha(c), b = beta(c);
    if (bias_correction(c)) a += Type(0.5) * sigma(c) * sigma(c) / (Type(1) - rho(c) * rho(c));
    for (int k = 0; k < lagged.cols(); k++) b += beta_lag(c, k);
    level(c) = a;
    total_beta(c) = b;
    sgen(c) = smsy(c) = umsy(c) = seq(c) = smax(c) = 0;
    if (!viable(c)) continue;
    Type best = hilborn(c) ? a * (Type(0.5) - Type(0.07) * a) : greatest_yield(a, bends);
    smsy(c) = best / b;
    umsy(c) = hilborn(c) ? best : Type(1) - exp(crowding(best, bends) - a);
    sgen(c) = parents_of(best, a, bends) / b;
    seq(c) = balance(a, Type(1), bends) / b;
    smax(c) = Type(1) / b;
  }
  REPORT(nll);
  REPORT(level);
  REPORT(total_beta);
  ADREPORT(log_alpha);
  ADREPORT(beta);
  ADREPORT(beta_lag);
  ADREPORT(gamma);
  ADREPORT(rho);
  ADREPORT(sigma);
  ADREPORT(sgen);
  ADREPORT(smsy);
  ADREPORT(umsy);
  ADREPORT(seq);
  ADREPORT(smax);
  return nll.sum();
}

// A Ricker curve whose ln alpha follows a random walk from an unknown start. Each brood's
// difference from the first is free of that start. The SDs are signed, so that 0 is no boundary.
template <class Type>
Type random_walk(objective_function<Type>* obj) {
  DATA_VECTOR(log_survival);
  DATA_VECTOR(spawners);
  DATA_IVECTOR(time);  // Spawnings since the first brood.
  PARAMETER(beta);
  PARAMETER(sigma);
  PARAMETER(sigma_alpha);

  vector<Type> observed = log_survival + beta * spawners;
  int n = observed.size() - 1;
  vector<Type> change(n);
  matrix<Type> covariance(n, n);
  for (int i = 0; i < n; i++) {
    change(i) = observed(i + 1) - observed(0);
    for (int j = 0; j < n; j++) {
      Type steps = std::min(time(i + 1), time(j + 1));
      covariance(i, j) = sigma * sigma * Type(i == j ? 2 : 1) + sigma_alpha * sigma_alpha * steps;
    }
  }
  REPORT(observed);
  REPORT(covariance);
  return density::MVNORM(covariance)(change);
}

// -ln density of a path that takes standard normal steps from 0. One that is empty does not walk.
template <class Type>
Type steps_nll(vector<Type> path) {
  Type nll = 0;
  for (int t = 0; t < path.size(); t++) {
    nll -= dnorm(path(t), t ? path(t - 1) : Type(0), Type(1), true);
  }
  return nll;
}

// Where such a path stands in a spawning. It ends with the last, so a shorter one starts later.
template <class Type>
Type walked(const vector<Type>& path, int spawning, int spawnings) {
  int t = spawning - (spawnings - int(path.size()));
  return t < 0 ? Type(0) : path(t);
}

// Random walks of ln alpha and ln Smax, whose paths TMB integrates out by Laplace's method. The
// paths are standardised, which keeps their Hessian sparse and lets a step's SD be 0.
template <class Type>
Type walks(objective_function<Type>* obj) {
  DATA_VECTOR(log_survival);
  DATA_VECTOR(spawners);
  DATA_MATRIX(covariates);
  DATA_IVECTOR(time);
  PARAMETER(log_alpha);  // This and beta are where the walks start.
  PARAMETER(beta);
  PARAMETER(sigma);
  PARAMETER(sigma_alpha);
  PARAMETER(sigma_smax);
  PARAMETER_VECTOR(gamma);
  PARAMETER_VECTOR(alpha_path);
  PARAMETER_VECTOR(smax_path);

  int spawnings = time(time.size() - 1) + 1;
  vector<Type> log_alphas(spawnings), betas(spawnings);
  for (int t = 0; t < spawnings; t++) {
    log_alphas(t) = log_alpha + sigma_alpha * walked(alpha_path, t, spawnings);
    betas(t) = beta / exp(sigma_smax * walked(smax_path, t, spawnings));
  }
  Type nll = steps_nll(alpha_path) + steps_nll(smax_path);
  for (int i = 0; i < time.size(); i++) {
    Type expected = log_alphas(time(i)) - betas(time(i)) * spawners(i);
    for (int k = 0; k < gamma.size(); k++) expected += gamma(k) * covariates(i, k);
    nll -= dnorm(log_survival(i), expected, sigma, true);
  }
  REPORT(log_alphas);
  REPORT(betas);
  return nll;
}

// Two regimes in a Markov chain, summed out from the last spawning back to the first. `tilt` is 0,
// and is added to the log density of regime 2: the slope of ln L in it is that regime's chance.
template <class Type>
Type regimes(objective_function<Type>* obj) {
  DATA_VECTOR(log_survival);
  DATA_VECTOR(spawners);
  DATA_MATRIX(covariates);
  DATA_IVECTOR(time);
  PARAMETER_VECTOR(log_alpha);  // This and beta have one value, or one for each regime.
  PARAMETER_VECTOR(beta);
  PARAMETER(sigma);
  PARAMETER_VECTOR(stay);
  PARAMETER_VECTOR(gamma);
  PARAMETER_VECTOR(tilt);

  Type nll = 0, later[2] = {1, 1};  // The density of the later broods in each regime, rescaled.
  for (int t = tilt.size() - 1, i = time.size() - 1; t >= 0; t--) {
    Type own[2] = {0, tilt(t)};
    if (time(i) == t) {
      for (int r = 0; r < 2; r++) {
        Type expected = log_alpha(r % log_alpha.size()) - beta(r % beta.size()) * spawners(i);
        for (int k = 0; k < gamma.size(); k++) expected += gamma(k) * covariates(i, k);
        own[r] += dnorm(log_survival(i), expected, sigma, true);
      }
      i--;
    }
    Type size = logspace_add(own[0], own[1]), onward[2];
    for (int r = 0; r < 2; r++) {
      onward[r] = exp(own[r] - size) * (stay(r) * later[r] + (Type(1) - stay(r)) * later[1 - r]);
    }
    Type mean = (onward[0] + onward[1]) / Type(2);
    for (int r = 0; r < 2; r++) later[r] = onward[r] / mean;
    nll -= size + log(mean);
  }
  return nll;  // The rescaled densities average 1, and the regimes start equally likely.
}

template <class Type>
Type abundance_at(Type probability, Type intercept, Type slope) {
  return (logit(probability) - intercept) / slope;
}

// The probability that all CUs are above their benchmarks, as logistic in aggregate abundance.
template <class Type>
Type logistic(objective_function<Type>* obj) {
  DATA_VECTOR(aggregate);
  DATA_VECTOR(success);
  DATA_VECTOR(penalty);  // Empty, or the mean and SD of the abundance at a probability of 0.01.
  DATA_VECTOR(probabilities);
  PARAMETER(intercept);
  PARAMETER(slope);

  Type nll = 0;
  for (int i = 0; i < aggregate.size(); i++) {
    nll -= dbinom_robust(success(i), Type(1), intercept + slope * aggregate(i), true);
  }
  if (penalty.size()) {
    nll -= dnorm(abundance_at(Type(0.01), intercept, slope), penalty(0), penalty(1), true);
  }
  vector<Type> lrp(probabilities.size());
  for (int i = 0; i < lrp.size(); i++) lrp(i) = abundance_at(probabilities(i), intercept, slope);
  ADREPORT(intercept);
  ADREPORT(slope);
  ADREPORT(lrp);
  return nll;
}

#undef TMB_OBJECTIVE_PTR
#define TMB_OBJECTIVE_PTR this

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_STRING(model);
  if (model == "stock_recruit") return stock_recruit(this);
  if (model == "random_walk") return random_walk(this);
  if (model == "walks") return walks(this);
  if (model == "regimes") return regimes(this);
  if (model == "logistic") return logistic(this);
  Rf_error("unknown model");
  return 0;
}
