// The likelihood is a product over pairs, which share their rows. So a parameter that they share
// costs J / H in the AIC, and not 1 (Varin and Vidoni's criterion). J is the variance of a row's
// score, summed over the pairs, and H is the sum of the variances of the pairs' own scores.
#include "estimates/copula_fits/family_choice.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

#include "core/simd.hpp"
#include "norta/archimedean/law.hpp"

namespace variates::detail {
namespace {

constexpr double most_fitted_df = 200;
constexpr Index fewest_rows_for_df = 7;

// `scores` gives those of a pair's cells, in any unit that all the pairs share.
double shared_parameter_cost(const PairSample& sample, FunctionRef<Vector(Index)> scores,
                             const Workers& workers) {
  if (sample.size() == 1) return 1;
  Vector row_sums = Vector::Zero(std::ssize(sample.cells.front().cell_of));
  double apart = 0;
  for (Index k = 0; k < sample.size(); ++k) {
    workers.poll();
    const PairCells& cells = sample.cells[k];
    Vector own = scores(k);
    own.array() -= own.dot(cells.counts) / static_cast<double>(cells.rows);
    for (Index row = 0; row < row_sums.size(); ++row) {
      if (cells.cell_of[row] < 0) continue;
      row_sums[row] += own[cells.cell_of[row]];
      apart += own[cells.cell_of[row]] * own[cells.cell_of[row]];
    }
  }
  return std::fmax(row_sums.squaredNorm() / apart, 1);
}

// For a parameter that all pairs share. It is `parameter_at` a place that the search is over.
struct SharedFit {
  SharedFit(const PairSample& sample, const PairFamily& family,
            FunctionRef<double(double)> parameter_at, const SummitSearch& search,
            const Workers& workers) {
    std::vector<PairLikelihood> pairs;
    pairs.reserve(sample.cells.size());
    for (const PairCells& cells : sample.cells) pairs.emplace_back(cells, family);
    const auto total = [&](double place) {
      return sample.total([&](Index k) { return pairs[k](parameter_at(place)); }, workers);
    };
    const Summit found = find_summit(total, search);
    parameter = parameter_at(found.at);
    log_likelihood = found.value;
    const auto scores = [&](Index k) -> Vector {
      return pairs[k].terms(parameter_at(found.at + 0.01)) -
             pairs[k].terms(parameter_at(found.at - 0.01));
    };
    cost = shared_parameter_cost(sample, scores, workers);
  }

  double parameter = 0;
  double log_likelihood = 0;
  double cost = 0;
};

class CandidateScorer {
 public:
  CandidateScorer(const PairSample& sample, Index variables, bool tries_common_corr,
                  const Workers& workers)
      : sample_(sample),
        variables_(variables),
        tries_common_corr_(tries_common_corr && sample.size() > 1),
        workers_(workers) {
    for (const PairCells& cells : sample.cells) {
      corrs_.push_back(cells.rough_corr);
      rows_ = std::max(rows_, static_cast<double>(cells.rows));
      mean_corr_ +=
          std::clamp(cells.rough_corr, -0.999, 0.999) / static_cast<double>(sample.size());
    }
  }

  [[nodiscard]] CopulaScore score(const CopulaCandidate& candidate) {
    if (candidate.family == "t" && candidate.given.empty()) return fitted_student();
    const Copula copula = Copula::named(candidate.family, candidate.given);
    const auto family = pair_family_of(copula);
    const ArchimedeanLaw* const law = archimedean_law(copula);
    if (law == nullptr) return elliptical(copula, 0);
    if (!law->has_theta()) return fitted_archimedean(*law, *family);
    const auto part = [&](Index k) {
      return PairLikelihood(sample_.cells[k], *family)(law->generator().theta());
    };
    return {copula, sample_.total(part, workers_), 0};
  }

 private:
  // With each pair at its own best correlation, which it leaves in corrs_. A locked pair would
  // ask for the fewest degrees of freedom, so it is always taken as Gaussian.
  double profile(double df) {
    const auto family = elliptical_pair_family(df);
    const auto normal = elliptical_pair_family(HUGE_VAL);
    const auto part = [&](Index k) {
      const PairCells& cells = sample_.cells[k];
      const Summit found =
          likeliest_correlation(cells, cells.is_locked() ? *normal : *family, corrs_[k]);
      corrs_[k] = found.at;
      return found.value;
    };
    return sample_.total(part, workers_);
  }

  // If the correlations are all alike, one parameter is counted for them. Otherwise an Archimedean
  // copula would win by its thrift, and not by its shape.
  CopulaScore elliptical(const Copula& copula, double cost) {
    CopulaScore apart{copula, profile(degrees_of(copula)),
                      cost + static_cast<double>(sample_.size())};
    if (!tries_common_corr_) return apart;
    const SharedFit found(
        sample_, *pair_family_of(copula), [](double z) { return std::tanh(z); },
        {std::atanh(mean_corr_), 0.03, -farthest_fisher_z, farthest_fisher_z, tolerance()},
        workers_);
    const CopulaScore common{copula, found.log_likelihood, cost + found.cost};
    return common.aic() < apart.aic() ? common : apart;
  }

  CopulaScore fitted_student() {
    // Locked pairs are as likely at any degrees of freedom.
    double inverse = 1 / most_fitted_df;
    if (!std::ranges::all_of(sample_.cells, &PairCells::is_locked)) {
      inverse = find_summit([&](double x) { return profile(1 / x); },
                            {0.15, 0.06, 1 / most_fitted_df, 1, 5 * tolerance()})
                    .at;
    }
    CopulaScore found = elliptical(TCopula(std::min(1 / inverse, most_fitted_df)), 0);
    const auto family = elliptical_pair_family(1 / inverse);
    const auto heavier = elliptical_pair_family(1 / (1.02 * inverse));
    // The part of the score that a pair's own correlation can take up does not count.
    const auto scores = [&](Index k) -> Vector {
      const PairCells& cells = sample_.cells[k];
      if (cells.is_locked()) return Vector::Zero(cells.counts.size());
      const PairLikelihood own(cells, *family);
      const Vector here = own.terms(corrs_[k]);
      const Vector by_df = PairLikelihood(cells, *heavier).terms(corrs_[k]) - here;
      const Vector by_corr = own.terms(std::tanh(std::atanh(corrs_[k]) + 1e-3)) - here;
      const Vector weighted = by_corr.cwiseProduct(cells.counts);
      return by_df - weighted.dot(by_df) / (weighted.dot(by_corr) + 1e-300) * by_corr;
    };
    found.parameters += shared_parameter_cost(sample_, scores, workers_);
    return found;
  }

  // The search is over about the logarithm of the odds of Kendall's τ.
  [[nodiscard]] CopulaScore fitted_archimedean(const ArchimedeanLaw& law,
                                               const PairFamily& family) const {
    const ArchimedeanFamily which = law.archimedean_family();
    const bool is_frank = which == ArchimedeanFamily::frank;
    const double unit = is_frank ? 6 : (which == ArchimedeanFamily::gumbel ? 1 : 1.6);
    const double independent = theta_range(which).independent;
    const double tau = std::asin(mean_corr_) * 2 / std::numbers::pi;
    const double odds = tau / (1 - std::abs(tau));
    const bool has_both_signs = is_frank && variables_ == 2;
    const auto theta_at = [&](double place) {
      return independent + unit * (has_both_signs ? std::sinh(place) : std::exp(place));
    };
    const double start = has_both_signs ? std::asinh(odds) : std::log(std::max(odds, 0.03));
    const SharedFit found(sample_, family, theta_at,
                          {start, 0.15, has_both_signs ? -8.0 : -12.0, 8, tolerance()}, workers_);
    return {archimedean_copula(which, found.parameter, law.is_flipped()), found.log_likelihood,
            found.cost};
  }

  // A small part of a standard error.
  [[nodiscard]] double tolerance() const { return 0.005 / std::sqrt(rows_); }

  const PairSample& sample_;
  Index variables_;
  bool tries_common_corr_;
  Workers workers_;
  std::vector<double> corrs_;
  double rows_ = 0;
  double mean_corr_ = 0;
};

}  // namespace

PairSample::PairSample(const TableRanks& columns, GapDrivers& drivers, Index most,
                       const Workers& workers)
    : PairSample(columns, drivers, spread_pairs(varying_columns(columns), most), workers) {}

PairSample::PairSample(const TableRanks& columns, GapDrivers& drivers, std::vector<ColumnPair> all,
                       const Workers& workers) {
  drivers.search(all, workers);
  for (const auto [first, second] : std::vector(all)) {
    for (const Index j : {first, second}) {
      const Index driver = drivers.of(j);
      if (driver != GapDrivers::none) all.push_back({std::min(j, driver), std::max(j, driver)});
    }
  }
  std::ranges::sort(all);
  all.erase(std::unique(all.begin(), all.end()), all.end());
  drivers.search(all, workers);
  const auto is_sound = [&](ColumnPair pair) { return drivers.is_sound(pair); };
  if (std::ranges::any_of(all, is_sound)) std::erase_if(all, std::not_fn(is_sound));
  if (all.empty()) return;

  const PairCutter cut(columns, drivers, all, cells_of_a_sample / std::ssize(all), 1, workers);
  std::vector<PairCells> found(all.size());
  workers.worth(10.0 * static_cast<double>(std::ssize(all) * columns.front().rows()))
      .run(std::ssize(all), [&](Index k, int /*worker*/) { found[k] = cut(all[k]); });
  for (std::size_t k = 0; k < all.size(); ++k) {
    if (!found[k].tells_strength()) continue;
    pairs.push_back(all[k]);
    cells.push_back(std::move(found[k]));
  }
}

bool PairSample::tells_shape() const { return std::ranges::any_of(cells, &PairCells::tells_shape); }

double PairSample::total(FunctionRef<double(Index)> part, const Workers& workers) const {
  std::vector<double> parts(cells.size());
  workers.poll();
  workers.worth(5e4 * static_cast<double>(size())).run(size(), [&](Index k, int /*worker*/) {
    parts[k] = part(k);
  });
  return std::accumulate(parts.begin(), parts.end(), 0.0);
}

std::vector<CopulaScore> score_candidates(const TableRanks& columns, const PairSample& sample,
                                          std::span<const CopulaCandidate> candidates,
                                          const Workers& workers) {
  if (sample.size() == 0) return {};
  const bool has_archimedean = std::ranges::any_of(candidates, [](const CopulaCandidate& each) {
    return each.family != "gaussian" && each.family != "t";
  });
  CandidateScorer scorer(sample, std::ssize(columns), has_archimedean, workers);
  std::vector<CopulaScore> scores;
  const bool tells_df = std::ranges::any_of(sample.cells, [](const PairCells& cells) {
    return cells.tells_shape() && cells.rows >= fewest_rows_for_df;
  });
  for (const CopulaCandidate& candidate : candidates) {
    if (!sample.tells_shape() && !scores.empty()) break;
    if (!tells_df && candidate.family == "t" && candidate.given.empty()) continue;
    scores.push_back(scorer.score(candidate));
  }
  // Frank's copula and its mirror image have one likelihood, but for rounding.
  const auto frank = [&](double flipped) {
    return std::ranges::find_if(scores, [&](const CopulaScore& each) {
      return each.copula.family() == "frank" && each.parameters > 0 &&
             each.copula.parameters().at("flipped") == flipped;
    });
  };
  if (const auto plain = frank(0), mirror = frank(1);
      plain != scores.end() && mirror != scores.end()) {
    const double theta = plain->copula.parameters().at("theta");
    const bool is_flipped = is_frank_flipped(columns, theta);
    *mirror = *plain;
    std::min(plain, mirror)->copula = Copula::frank(theta, is_flipped);
    std::max(plain, mirror)->copula = Copula::frank(theta, !is_flipped);
  }
  std::ranges::stable_sort(scores, {}, &CopulaScore::aic);
  return scores;
}

}  // namespace variates::detail
