#include "variates/fields/cross_validation.hpp"

#include "core/checks.hpp"
#include "fields/observed_field.hpp"
#include "marginals/score_range.hpp"
#include "numerics/normal.hpp"

namespace variates {

struct detail::LeftOutLaws {
  std::shared_ptr<const ObservedField> field;
  std::vector<LeftOutLaw> scores;

  /// The observations' table, with value(k, cell) for each cell.
  template <class Value>
  [[nodiscard]] Matrix table(Value value) const {
    const Matrix& given = field->observations().low;
    Matrix all = Matrix::Constant(given.rows(), given.cols(), NAN);
    for (Index k = 0; const ObservedScores::Cell& cell : field->cells()) {
      all(cell.row, cell.channel) = value(k++, cell);
    }
    return all;
  }

  /// The probabilities at the ends of a cell's scores.
  [[nodiscard]] std::pair<double, double> probabilities(Index k) const {
    const auto [from, to] = field->cells()[k].scores;
    return {scores[k].probability(from), scores[k].probability(to)};
  }
};

CrossValidation ConditionalField::cross_validate(const Execution& execution) const {
  CrossValidation result;
  result.laws_ = std::make_shared<const detail::LeftOutLaws>(
      detail::LeftOutLaws{model_, model_->left_out(detail::Workers(execution))});
  return result;
}

Matrix CrossValidation::quantile(double probability) const {
  using namespace detail;
  if (!(probability > 0 && probability < 1)) {
    refuse("probability = ", probability, " must be above 0 and below 1.");
  }
  const FreeField& field = laws_->field->free();
  const double normal = normal_quantile(probability);
  return laws_->table([&](Index k, const ObservedScores::Cell& cell) {
    const double scale = field.trend() ? field.trend()->deviations()[cell.channel] : 1;
    const double score = laws_->scores[k].at_normal(normal);
    return field.law()
        .law(cell.channel)
        .at_score(std::clamp(cell.trend + scale * score, -last_score, last_score));
  });
}

Matrix CrossValidation::probability() const {
  return laws_->table([&](Index k, const auto& /*cell*/) {
    const auto [from, to] = laws_->probabilities(k);
    return (from + to) / 2;
  });
}

Vector CrossValidation::share_between(double low, double high) const {
  detail::check_between("low", low, 0, 1);
  detail::check_between("high", high, low, 1);
  const Matrix shares = laws_->table([&](Index k, const auto& /*cell*/) {
    const auto [from, to] = laws_->probabilities(k);
    if (to <= from) return from >= low && from <= high ? 1.0 : 0.0;
    return std::max(std::min(to, high) - std::max(from, low), 0.0) / (to - from);
  });
  const Matrix counts = (!shares.array().isNaN()).cast<double>();
  return shares.array().isNaN().select(0, shares.array()).colwise().sum() /
         counts.array().colwise().sum();
}

}  // namespace variates
