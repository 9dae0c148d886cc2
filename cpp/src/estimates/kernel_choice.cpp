#include "estimates/kernel_choice.hpp"

#include <algorithm>
#include <numbers>
#include <utility>

#include "core/checks.hpp"
#include "core/hash.hpp"
#include "estimates/kernel_scoring.hpp"
#include "estimates/site_spread.hpp"

namespace variates::detail {
namespace {

// Starts are searched for on about this many entries, if there are over twice as many.
constexpr Index entries_of_first_search = 2000;

// The gains in log-likelihood that a parameter must earn, by Akaike's criterion: one for nu, and
// two for a length with its weight. Directions and further terms go by Schwarz's.
constexpr double gain_for_nu = 1;
constexpr double gain_for_correlation = 2;

// A smoother fit is kept even if it gains little, since it is nearer to the truth on average.
constexpr double most_nu_of_exponential = 0.75;

// Whole samples are kept, and a scarce variable keeps more of its own.
std::vector<Index> thinned_entries(const SampleScores& scores) {
  Vector counts = Vector::Zero(scores.variances.size());
  for (const std::uint8_t channel : scores.channels) ++counts[channel];
  const double each = static_cast<double>(entries_of_first_search) / static_cast<double>(counts.size());
  std::vector<Index> entries;
  for (Index k = 0; k < scores.size(); ++k) {
    const double u = static_cast<double>(hash(0, scores.samples[k]) >> 11) * 0x1p-53;
    if (u * counts[scores.channels[k]] < each) entries.push_back(k);
  }
  return entries;
}

KernelModel with_nugget_share(KernelModel model, double share) {
  const Matrix total = model.total();
  const double before = model.terms.back().weights.trace() / total.trace();
  for (FittedTerm& term : model.terms) {
    term.weights *= term.factors.empty() ? share / before : (1 - share) / (1 - before);
  }
  return model;
}

class KernelSearch {
 public:
  KernelSearch(SampleScores scores, const SiteSpread& spread, const FieldFitOptions& options,
               const Workers& workers)
      : scores_(std::move(scores)),
        spread_(spread),
        options_(options),
        identity_(Matrix::Identity(spread.sides.size(), spread.sides.size())),
        prior_(scores_, spread.spacing, spread.extent),
        scoring_(scores_, prior_, workers) {}
  KernelSearch(const KernelSearch&) = delete;
  KernelSearch& operator=(const KernelSearch&) = delete;
  ~KernelSearch() = default;

  void start_afresh();
  void start_from(const KernelModel& model) { settle(scoring_.tried(model, nullptr)); }

  /// With `scans`, it also tries starts that are far from the present model.
  void add_structure(bool scans);

  [[nodiscard]] KernelChoice simplest();
  [[nodiscard]] const KernelModel& model() const { return best_.model; }

 private:
  [[nodiscard]] KernelTrial best_scale(const KernelModel& model) const;
  [[nodiscard]] KernelTrial best_widening(const KernelModel& model) const;
  [[nodiscard]] KernelModel allowing(Anisotropy anisotropy, KernelModel model) const;
  [[nodiscard]] double needed_by(const KernelModel& richer) const;
  void settle(const KernelTrial& start);
  void add_directions(bool scans);
  void add_term();

  SampleScores scores_;
  const SiteSpread& spread_;
  const FieldFitOptions& options_;
  Matrix identity_;
  KernelPrior prior_;
  KernelScoring scoring_;
  KernelTrial best_;
};

void KernelSearch::settle(const KernelTrial& start) {
  if (start.likelihood.value > -HUGE_VAL) best_ = scoring_.settled(start);
  if (start.likelihood.value > -HUGE_VAL && best_.likelihood.value > -HUGE_VAL) return;
  refuse("No kernel of this form gives the samples a likelihood. If kernel is a start, give it "
         "lengths between ",
         significant(spread_.spacing, 3), " and ", significant(spread_.extent, 3),
         ", in the units of sites.");
}

// The likelihood may have one top at a short length, and another at a long one with a nugget.
KernelTrial KernelSearch::best_scale(const KernelModel& model) const {
  KernelTrial best = scoring_.tried(model, best_.neighbours);
  const double own = std::exp(model.leading().log_length());
  const double ratio = std::max(3.0, std::pow(spread_.extent / spread_.spacing, 0.1));
  for (double length = spread_.extent / 2; length * ratio > spread_.spacing; length /= ratio) {
    for (const double nugget : {0.1, 0.6}) {
      KernelTrial trial = scoring_.tried(
          with_nugget_share(model.mapped(own / length * identity_), nugget), best.neighbours);
      if (trial.likelihood.value > best.likelihood.value) best = std::move(trial);
    }
  }
  return best;
}

// Between wells or transects, a short isotropic kernel is 0, and so has no gradient.
KernelTrial KernelSearch::best_widening(const KernelModel& model) const {
  KernelTrial best{model, best_.neighbours, best_.likelihood};
  if (spread_.span.cols() < identity_.cols()) return best;
  const bool is_solid = identity_.cols() == 3;
  const double own = std::exp(model.leading().log_length());
  for (int turn = 0; turn < (is_solid ? 1 : 4); ++turn) {
    const Eigen::Vector2d along(std::cos(turn * std::numbers::pi / 4),
                                std::sin(turn * std::numbers::pi / 4));
    const Matrix widened = is_solid ? Matrix(Eigen::Vector3d(1, 1, 0).asDiagonal())
                                    : Matrix(along.lazyProduct(along.transpose()));
    for (double factor = 5; factor < 1e4 && own * factor < 3 * spread_.extent; factor *= 5) {
      KernelTrial trial =
          scoring_.tried(model.mapped(identity_ - (1 - 1 / factor) * widened), best.neighbours);
      if (trial.likelihood.value < best_.likelihood.value - 5) break;
      if (trial.likelihood.value > best.likelihood.value) best = std::move(trial);
    }
  }
  Vector sides = spread_.sides;
  if (is_solid) sides.head(2).setConstant(sides.head(2).maxCoeff());
  if (sides.maxCoeff() < 3 * sides.minCoeff()) return best;
  KernelTrial boxed = best_scale(model.mapped((own * sides.cwiseInverse()).asDiagonal()));
  return boxed.likelihood.value > best.likelihood.value ? boxed : best;
}

void KernelSearch::start_afresh() {
  KernelModel model = model_of_kernel(options_.start.value_or(Kernel::exponential(spread_.extent)),
                                      identity_.rows(), scores_.variances);
  if (!options_.start) model.leading().family = options_.family;
  const KernelTrial scaled = best_scale(model);
  settle(scaled);
  if (options_.start) {
    const KernelTrial own = scoring_.maximised(model, best_.neighbours);
    if (own.likelihood.value > best_.likelihood.value) settle(own);
  } else if (options_.family == KernelFamily::matern) {
    best_.model.leading().fits_nu = true;
    settle(best_);
  }
}

KernelModel KernelSearch::allowing(Anisotropy anisotropy, KernelModel model) const {
  for (FittedTerm& term : model.terms) {
    for (FittedFactor& factor : term.factors) factor.allow(anisotropy, spread_.span);
  }
  return model;
}

double KernelSearch::needed_by(const KernelModel& richer) const {
  return best_.likelihood.value + static_cast<double>(richer.size() - model().size()) *
                                      std::log(static_cast<double>(scores_.size())) / 2;
}

void KernelSearch::add_directions(bool scans) {
  if (options_.latlon || spread_.span.cols() < 2) return;
  KernelTrial last = best_;
  for (const Anisotropy level : {Anisotropy::layered, Anisotropy::upright, Anisotropy::full}) {
    if (level <= model().leading().anisotropy) continue;
    if (level < Anisotropy::full && spread_.span.cols() < 3) continue;
    last.model = allowing(level, last.model);
    if (std::exchange(scans, false)) last = best_widening(last.model);
    const double needed = needed_by(last.model);
    last = scoring_.maximised(last.model, last.neighbours, needed);
    if (last.likelihood.value <= needed) continue;
    best_ = last;
    if (!last.neighbours->around.responses.empty()) settle(last);
    last = best_;
  }
}

// Variables with unlike lengths need a term for each length.
void KernelSearch::add_term() {
  KernelModel split = model();
  split.terms[0].weights /= 2;
  split.terms.insert(split.terms.begin(), FittedTerm(split.terms[0]));
  split.terms[0].factors[0].metric *= 2.5;
  split.terms[1].factors[0].metric /= 2.5;
  const double needed = needed_by(split);
  const KernelTrial trial = scoring_.maximised(split, best_.neighbours, needed);
  if (trial.likelihood.value > needed) settle(trial);
}

void KernelSearch::add_structure(bool scans) {
  if (options_.start) return;
  add_directions(scans);
  if (model().channels() > 1 && model().terms.size() == 2) add_term();
}

KernelChoice KernelSearch::simplest() {
  for (std::size_t t = 0; t + 1 < model().terms.size() && !options_.start; ++t) {
    KernelModel rough = model();
    FittedFactor& factor = rough.terms[t].factors[0];
    if (!std::exchange(factor.fits_nu, false) || factor.nu > most_nu_of_exponential) continue;
    factor.nu = 0.5;
    const double needed = best_.likelihood.value - gain_for_nu;
    const KernelTrial trial = scoring_.maximised(rough, best_.neighbours, needed);
    if (trial.likelihood.value > needed) settle(trial);
  }
  const double needed = best_.likelihood.value - gain_for_correlation;
  const KernelTrial white =
      scoring_.maximised({{{model().total(), {}}}}, best_.neighbours, needed);
  if (white.likelihood.value <= needed) return {model(), best_.likelihood.coefficients, true};
  KernelModel nugget = model();
  for (FittedTerm& term : nugget.terms) term.weights.setZero();
  nugget.terms.back() = white.model.terms.back();
  return {nugget, white.likelihood.coefficients, false};
}

}  // namespace

KernelChoice choose_kernel(SampleScores scores, const FieldFitOptions& options,
                           const Workers& workers) {
  const SiteSpread spread(scores.positions, workers);
  std::optional<KernelModel> start;
  if (scores.size() > 2 * entries_of_first_search) {
    KernelSearch first(scores.some(thinned_entries(scores)), spread, options, workers);
    first.start_afresh();
    first.add_structure(true);
    if (first.simplest().is_correlated) start = first.model();
  }
  KernelSearch search(std::move(scores), spread, options, workers);
  if (start) {
    for (FittedTerm& term : start->terms) {
      for (FittedFactor& factor : term.factors) {
        factor.fits_nu = factor.family == KernelFamily::matern;
      }
    }
    search.start_from(*start);
  } else {
    search.start_afresh();
  }
  search.add_structure(!start || start->leading().anisotropy == Anisotropy::none);
  return search.simplest();
}

}  // namespace variates::detail
