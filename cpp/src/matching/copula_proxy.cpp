// A sample's own copula matrix is the one at which the copula gives the columns' normal scores the
// correlation that they have. For a Gaussian copula and no ties, it is that correlation itself.
// With ties it is a moment estimate of the polychoric correlation.
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "matching/proxy.hpp"
#include "norta/copula_law.hpp"
#include "numerics/normal.hpp"
#include "targets/pairs.hpp"

namespace variates::detail {
namespace {

// Ties over a shorter stretch of scores hide less than 1e-5 of the variance, all told.
constexpr double narrowest_atom = 0.01;

// The normal law, but for the stretches in which a column's scores tie.
class TiedNormalLaw final : public Law {
 public:
  explicit TiedNormalLaw(const SortedValues& scores) {
    const auto edge = [&](Index rank) {
      if (rank == 0 || rank == scores.size()) return rank == 0 ? -HUGE_VAL : HUGE_VAL;
      return normal_quantile(static_cast<double>(rank) / static_cast<double>(scores.size()));
    };
    for (const auto [first, end] : scores.tied_runs()) {
      const Atom atom{edge(first), edge(end)};
      if (atom.to - atom.from < narrowest_atom) continue;
      atoms_.push_back(atom);
      values_.push_back(scores.at(first));
      if (first > 0 && (edges_.empty() || edges_.back() < atom.from)) edges_.push_back(atom.from);
      if (end < scores.size()) edges_.push_back(atom.to);
    }
  }

  void at_sorted_scores(std::span<double> scores) const override {
    for (double& score : scores) {
      if (const Index k = atom_at(score); k >= 0) score = values_[k];
    }
  }

  [[nodiscard]] double slope_at(double score) const override { return atom_at(score) < 0 ? 1 : 0; }
  [[nodiscard]] std::vector<double> breaks() const override { return edges_; }
  [[nodiscard]] std::vector<Atom> atoms() const override { return atoms_; }

  [[nodiscard]] bool is_like(const TiedNormalLaw& other) const {
    return edges_ == other.edges_ && values_ == other.values_;
  }

 private:
  // -1 if there is none.
  [[nodiscard]] Index atom_at(double score) const {
    const auto atom = std::ranges::lower_bound(atoms_, score, {}, &Atom::to);
    return atom != atoms_.end() && score > atom->from ? atom - atoms_.begin() : -1;
  }

  std::vector<Atom> atoms_;
  std::vector<double> values_;
  std::vector<double> edges_;
};

class CopulaProxy final : public Proxy {
 public:
  CopulaProxy(const SortedColumns& scores, const Matrix& target, const Copula& copula,
              const Workers& workers)
      : scores_(scores),
        target_(target),
        workers_(workers),
        has_normal_scores_(copula.law().has_normal_scores()) {
    std::vector<std::shared_ptr<const TiedNormalLaw>> laws;
    std::vector<Index> places;
    for (const SortedValues& column : scores.distinct()) {
      auto law = std::make_shared<const TiedNormalLaw>(column);
      const auto is_alike = [&](const auto& other) { return other->is_like(*law); };
      places.push_back(std::ranges::find_if(laws, is_alike) - laws.begin());
      if (places.back() == std::ssize(laws)) laws.push_back(std::move(law));
    }
    for (Index j = 0; j < scores.columns(); ++j) law_of_.push_back(places[scores.source_of(j)]);
    for (const auto& law : laws) standards_.emplace_back(law, "A column", workers);
    pairs_ = copula.law().pairs(standards_, CorrelationKind::pearson, 1e-6);
  }

  [[nodiscard]] Matrix measure(const ConstSampleRef& /*sample*/,
                               const Matrix& proxy) const override {
    // A pair at its bound, such as two rare events that never coincide, suits each entry that would
    // put it within half a step of there. Of those, the one nearest the target is taken.
    Matrix inner = proxy;
    Matrix sides = Matrix::Zero(proxy.rows(), proxy.cols());
    for (Index j = 0; j < proxy.cols(); ++j) {
      for (Index i = 0; i < j; ++i) {
        const auto [lowest, highest] = scores_.bounds(i, j);
        if (highest <= 0 || std::min(proxy(i, j) - lowest, highest - proxy(i, j)) > 1e-12) continue;
        const double side = sides(i, j) = sides(j, i) = std::copysign(1.0, proxy(i, j));
        const double step = scores_.step(i, j);
        inner(i, j) = inner(j, i) = step > 0 ? proxy(i, j) - side * step / 2 : side;
      }
    }
    const Matrix own = mapped(inner, pairs_.solve);
    return (sides.cwiseProduct(target_ - own).array() > 0)
        .select(target_.cwiseMax(-1).cwiseMin(1), own);
  }

  [[nodiscard]] Matrix aim(const Matrix& wanted, const Matrix& /*measured*/,
                           const Matrix& /*proxy*/) const override {
    return mapped(wanted, pairs_.corr);
  }

  [[nodiscard]] CorrelationBounds bounds(Index i, Index j) const override {
    const double most = scores_[i].is_constant() || scores_[j].is_constant() ? 0 : 1;
    return {-most, most};
  }

 private:
  // ±1 stands for lockstep on both sides.
  [[nodiscard]] Matrix mapped(const Matrix& matrix, const PairFunction& function) const {
    const auto on_pair = [&](Index a, Index b, double entry, const Workers& workers) {
      const bool is_plain = has_normal_scores_ && standards_[a].breaks().empty() && a == b;
      return is_plain || std::abs(entry) == 1 ? entry : function(a, b, entry, workers);
    };
    return map_pairs(matrix, on_pair, standards_, law_of_, has_normal_scores_, workers_);
  }

  const SortedColumns& scores_;
  const Matrix& target_;
  const Workers& workers_;
  bool has_normal_scores_;
  std::vector<Index> law_of_;
  std::vector<StandardisedLaw> standards_;
  PairModel pairs_;
};

}  // namespace

std::unique_ptr<const Proxy> copula_proxy(const SortedColumns& scores, const Matrix& target,
                                          const Copula& copula, const Workers& workers) {
  return std::make_unique<CopulaProxy>(scores, target, copula, workers);
}

}  // namespace variates::detail
