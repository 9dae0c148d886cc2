#include <cmath>
#include <numeric>
#include <utility>

#include "core/checks.hpp"
#include "linalg/cholesky.hpp"
#include "marginals/score_range.hpp"
#include "norta/conditions.hpp"
#include "norta/fit.hpp"
#include "norta/row_maker.hpp"

namespace variates {
namespace {

using namespace detail;

std::string described(const Condition& condition, const Names& names) {
  const auto [variable, low, high] = condition;
  return low == high ? text("given[", names[variable], "] = ", low)
                     : text("given[", names[variable], "] = (", low, ", ", high, ")");
}

// The law's own map, held to the values that the condition allows, which rounding could leave.
ScoreMap map_within(const ScoreMap& map, const Law& law, const Condition& condition,
                    const Atom& scores) {
  if (condition.low == condition.high) {
    return [value = condition.low](std::span<double> out) { std::ranges::fill(out, value); };
  }
  const auto at = [&](double score) {
    return std::clamp(law.at_score(std::clamp(score, -last_score, last_score)), condition.low,
                      condition.high);
  };
  return [map, low = at(scores.from), high = at(scores.to)](std::span<double> out) {
    map(out);
    for (double& x : out) x = std::clamp(x, low, std::max(low, high));
  };
}

// The vector behind the rows, as one condition after another is put on it.
class Conditioner {
 public:
  Conditioner(const NortaFit& fit, const RowMaker& rows, const Names& names, const Workers& workers)
      : names_(names),
        workers_(workers),
        cov_(fit.gaussian_corr),
        latent_(rows.latent().value_or(Latent{Vector::Zero(cov_.rows())})) {}

  void fix(const Condition& condition, double score) {
    workers_.poll();
    const Index k = condition.variable;
    const double miss = in_latent(score) - latent_.offsets[k];
    if (is_determined(k)) {
      check_agrees(condition, std::abs(miss) < 1e-6 * (1 + std::abs(latent_.offsets[k])));
      return;
    }
    const Vector part = cov_.col(k) / std::sqrt(cov_(k, k));
    latent_.offsets += miss / part[k] * part;
    for (Index j = 0; j < cov_.cols(); ++j) cov_.col(j) -= part[j] * part;
    if (!latent_.student) return;
    latent_.df += 1;
    latent_.spread = std::hypot(latent_.spread, miss / part[k]);
  }

  // It must follow all fixing.
  void confine(const Condition& condition, const Atom& scores) {
    const Index k = condition.variable;
    const double low = (in_latent(scores.from) - latent_.offsets[k]) / latent_.spread;
    const double high = (in_latent(scores.to) - latent_.offsets[k]) / latent_.spread;
    if (is_determined(k)) {
      check_agrees(condition, low <= 0 && high >= 0);
    } else if (std::isfinite(low) || std::isfinite(high)) {
      confined_.push_back(k);
      lows_.push_back(low);
      highs_.push_back(high);
    }
  }

  std::shared_ptr<RowMaker> rows(std::vector<ScoreMap> maps) && {
    const Index n = cov_.rows();
    const Index count = std::ssize(confined_);
    check_intervals(count);
    Matrix factor = Matrix::Zero(n, count + n);
    if (count > 0) {
      const TruncatedNormal& box = latent_.confined.emplace(
          cov_(confined_, confined_), Eigen::Map<Vector>(lows_.data(), count),
          Eigen::Map<Vector>(highs_.data(), count), latent_.df, workers_);
      std::vector<Index> order = box.order();
      for (Index& k : order) k = confined_[k];
      factor.leftCols(count) = product(Matrix(cov_(Eigen::seq(0, n - 1), order)),
                                       lower_inverse(box.factor(), workers_).transpose(), workers_);
      cov_ -= outer_square(factor.leftCols(count), workers_);
    }
    std::vector<Index> free;
    for (Index k = 0; k < n; ++k) {
      if (!is_determined(k) && std::ranges::count(confined_, k) == 0) free.push_back(k);
    }
    if (!free.empty()) {
      factor.rightCols(n)(free, free) = semidefinite_factor(cov_(free, free), workers_);
    }
    std::vector<Index> map_of(n);
    std::iota(map_of.begin(), map_of.end(), 0);
    return std::make_shared<RowMaker>(factor, std::move(maps), std::move(map_of), workers_,
                                      std::move(latent_));
  }

 private:
  [[nodiscard]] double in_latent(double score) const {
    return latent_.student ? latent_.student->law().at_score(score) : score;
  }
  [[nodiscard]] bool is_determined(Index k) const { return cov_(k, k) < 1e-12; }

  void check_agrees(const Condition& condition, bool agrees) const {
    if (agrees) return;
    refuse(described(condition, names_),
           " has probability 0, as the other given values determine this variable. Leave it out.");
  }

  const Names& names_;
  const Workers& workers_;
  Matrix cov_;
  Latent latent_;
  std::vector<Index> confined_;
  std::vector<double> lows_;
  std::vector<double> highs_;
};

}  // namespace

Conditional Norta::given(const std::vector<Condition>& conditions,
                         const Execution& execution) const {
  const Workers workers(execution);
  const Index n = rows_->columns();
  const Names names(fit_->names, n);
  // A map is lent by the model's own rows, which it keeps alive.
  std::vector<ScoreMap> maps(n);
  for (Index j = 0; j < n; ++j) {
    maps[j] = [rows = rows_, j](std::span<double> scores) { rows->map(j)(scores); };
  }
  std::vector<Condition> sorted = conditions;
  std::ranges::sort(sorted, {}, &Condition::variable);
  std::vector<Atom> ranges;
  Conditioner conditioner(*fit_, *rows_, names, workers);
  for (Index last = -1; const Condition& condition : sorted) {
    const Index j = condition.variable;
    if (j < 0 || j >= n) refuse("There is no variable ", j, " to give: they are 0 to ", n - 1, ".");
    if (std::exchange(last, j) == j) {
      refuse("Variable ", names[j], " is given twice. Give it once.");
    }
    const Law& law = fit_->marginals[fit_->marginals.size() == 1 ? 0 : j].law();
    const Atom scores = ranges.emplace_back(
        scores_of(condition.low, condition.high, law, described(condition, names)));
    maps[j] = map_within(maps[j], law, condition, scores);
    if (scores.from == scores.to) conditioner.fix(condition, scores.from);
  }
  for (std::size_t k = 0; k < sorted.size(); ++k) {
    if (ranges[k].from < ranges[k].to) conditioner.confine(sorted[k], ranges[k]);
  }
  return Conditional(std::move(conditioner).rows(std::move(maps)));
}

RowMatrix Conditional::sample(Index size, const DrawOptions& options) const {
  RowMatrix out = rows_->allocate(size);
  sample_into(out, options);
  return out;
}

void Conditional::sample_into(Eigen::Ref<RowMatrix> out, const DrawOptions& options) const {
  rows_->draw(out, NormalMethod::exact, options);
}

Sampler Conditional::sampler() const { return sampler_of(rows_); }

}  // namespace variates
