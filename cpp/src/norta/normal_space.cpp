// From the rows of a Norta model back to independent normals, and their density.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/checks.hpp"
#include "linalg/cholesky.hpp"
#include "marginals/distinct_laws.hpp"
#include "marginals/interpolated_law.hpp"
#include "marginals/score_range.hpp"
#include "marginals/tailed_law.hpp"
#include "norta/copula_law.hpp"
#include "norta/factors/factor_root.hpp"
#include "norta/fit.hpp"
#include "numerics/normal.hpp"

namespace variates {
namespace {

using namespace detail;

// Smoothed observations are taken as continuous, and their ties as due to rounding, unless one
// value has more than this probability.
constexpr double largest_rounding_tie = 0.25;

const InterpolatedLaw* as_smoothed(const Law& law) {
  return dynamic_cast<const InterpolatedLaw*>(&without_tails(law));
}

bool has_density(const Law& law) {
  return std::ranges::all_of(real_atoms(law), [&](const Atom& atom) {
    return as_smoothed(law) != nullptr && atom.mass() <= largest_rounding_tie + 1e-9;
  });
}

class DenseRoot final : public ScoreRoot {
 public:
  explicit DenseRoot(const Matrix& lower) : lower_(lower), diagonal_(lower.diagonal()) {}

  void decorrelate(Eigen::Ref<RowMatrix> rows) const override {
    for (Index i = 0; i < rows.rows(); ++i) {
      for (Index j = 0; j < rows.cols(); ++j) {
        rows(i, j) = (rows(i, j) - lower_.row(j).head(j).dot(rows.row(i).head(j))) / lower_(j, j);
      }
    }
  }

  [[nodiscard]] const Vector& diagonal() const override { return diagonal_; }

 private:
  RowMatrix lower_;
  Vector diagonal_;
};

// It is null if a dense matrix is singular.
std::unique_ptr<const ScoreRoot> score_root_of(const NortaFit& fit, const Workers& workers) {
  if (fit.factors) return std::make_unique<const FactorRoot>(*fit.factors, workers);
  const std::optional<Matrix> lower = cholesky(fit.gaussian_corr, workers);
  return lower ? std::make_unique<const DenseRoot>(*lower) : nullptr;
}

class Inverse {
 public:
  Inverse(const NortaFit& fit, const char* method, const Eigen::Ref<const RowMatrix>& rows,
          const Workers& workers)
      : copula_(fit.copula.law()),
        rows_(rows),
        workers_(workers),
        size_(fit.size()),
        names_(fit.names, size_),
        distinct_(fit.marginals, size_) {
    if (rows.cols() != size_) {
      refuse("x has ", rows.cols(), " columns, but needs one for each of ", size_, " variables.");
    }
    lower_ = score_root_of(fit, workers);
    if (!lower_ || lower_->diagonal().minCoeff() < 1e-6) {
      refuse(
          method,
          " needs a model with a density, but in this one some variables determine another. Leave "
          "one out, or pass a target from nearest_correlation(corr, min_eigenvalue=0.01).");
    }
    for (const Law* const law : distinct_.laws) finders_.emplace_back(*law);
  }

  [[nodiscard]] RowMatrix normals() const {
    RowMatrix out(rows_.rows(), size_);
    each_block([&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i) {
        for (Index j = 0; j < size_; ++j) out(i, j) = score(i, j);
      }
      copula_.to_normal(*lower_, out.middleRows(first, count));
    });
    return out;
  }

  // The density is the copula's times those of the marginals.
  [[nodiscard]] Vector log_densities() const {
    for (std::size_t k = 0; k < distinct_.laws.size(); ++k) {
      if (has_density(*distinct_.laws[k])) continue;
      refuse("logpdf needs continuous marginals, but marginal ",
             names_[distinct_.first_variable[k]],
             " takes some values with positive probability. Give it a continuous law.");
    }
    Vector out = Vector::Zero(rows_.rows());
    each_block([&](Index first, Index count) {
      RowMatrix scores(count, size_);
      for (Index i = first; i < first + count; ++i) {
        for (Index j = 0; j < size_ && out[i] > -HUGE_VAL; ++j) {
          const auto [score, logarithm] = density_of(i, j);
          scores(i - first, j) = score;
          out[i] += logarithm;
        }
        if (out[i] == -HUGE_VAL) scores.row(i - first).setZero();
      }
      out.segment(first, count) += copula_.log_densities(*lower_, scores);
    });
    return out;
  }

 private:
  [[nodiscard]] const Law& law(Index j) const { return *distinct_.laws[distinct_.law_of[j]]; }

  void each_block(FunctionRef<void(Index, Index)> body) const {
    workers_.worth(300 * static_cast<double>(rows_.size()))
        .run_blocks(rows_.rows(), 4096 / size_ + 1,
                    [&](Index first, Index count, int) { body(first, count); });
  }

  static double log_normal(double z) { return -(z * z + std::log(2 * std::numbers::pi)) / 2; }

  [[nodiscard]] double value_at(Index i, Index j) const {
    if (std::isnan(rows_(i, j))) {
      refuse("x[", i, ", ", names_[j], "] is NaN. Fill it in, or leave that row out.");
    }
    return rows_(i, j);
  }

  [[nodiscard]] Atom scores_of(Index i, Index j) const {
    return finders_[distinct_.law_of[j]](value_at(i, j));
  }

  [[nodiscard]] InterpolatedLaw::Density density_of(Index i, Index j) const {
    const auto* const tailed = dynamic_cast<const TailedLaw*>(&law(j));
    if (const auto* const tail = tailed != nullptr ? tailed->tail_of(value_at(i, j)) : nullptr) {
      const double beyond = tail->probability * std::exp(-tail->depth_of(value_at(i, j)));
      return {-tail->side * normal_quantile(beyond), std::log(tail->density_at(value_at(i, j)))};
    }
    if (const auto* const smoothed = as_smoothed(law(j))) {
      return smoothed->density_at(value_at(i, j));
    }
    const Atom scores = scores_of(i, j);
    if (scores.from > scores.to) return {0, -HUGE_VAL};
    const double z = middle(scores);
    return {z, log_normal(z) - std::log(std::max(law(j).slope_at(z), 1e-300))};
  }

  // Near the end of a support, rounding gives a stretch of scores one value.
  static double middle(const Atom& scores) {
    if (std::isinf(scores.from)) return scores.to;
    return std::isinf(scores.to) ? scores.from : (scores.from + scores.to) / 2;
  }

  [[nodiscard]] double score(Index i, Index j) const {
    const Atom scores = scores_of(i, j);
    if (scores.from > scores.to) {
      refuse("x[", i, ", ", names_[j], "] = ", rows_(i, j),
             " is not a value that this marginal takes. It runs from ",
             law(j).at_score(-last_score), " to ", law(j).at_score(last_score), ".");
    }
    const double allowed = as_smoothed(law(j)) != nullptr ? largest_rounding_tie + 1e-9 : 1e-7;
    if (scores.to > scores.from && scores.mass() > allowed) {
      refuse("x[", i, ", ", names_[j], "] = ", rows_(i, j), " has the probability ",
             significant(scores.mass(), 3),
             ", so a whole range of normals leads to it. to_normal needs continuous marginals.");
    }
    return middle(scores);
  }

  const CopulaLaw& copula_;
  const Eigen::Ref<const RowMatrix>& rows_;
  const Workers& workers_;
  Index size_;
  Names names_;
  DistinctLaws distinct_;
  std::unique_ptr<const ScoreRoot> lower_;
  std::vector<ScoreFinder> finders_;
};

}  // namespace

RowMatrix Norta::to_normal(const Eigen::Ref<const RowMatrix>& rows,
                           const Execution& execution) const {
  const Workers workers(execution);
  return Inverse(*fit_, "to_normal", rows, workers).normals();
}

Vector Norta::logpdf(const Eigen::Ref<const RowMatrix>& rows, const Execution& execution) const {
  const Workers workers(execution);
  return Inverse(*fit_, "logpdf", rows, workers).log_densities();
}

}  // namespace variates
