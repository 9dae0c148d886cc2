// Student's copula: the normal vector over a shared χ variable is a t vector, whose entries are
// turned into scores.
#include "numerics/student.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/checks.hpp"
#include "core/simd.hpp"
#include "norta/copula_law.hpp"
#include "norta/copulas/elliptical.hpp"
#include "random/draws.hpp"

namespace variates::detail {
namespace {

class StudentCopulaLaw final : public CopulaLaw {
 public:
  explicit StudentCopulaLaw(double df)
      : CopulaLaw("t", {{"df", df}}), df_(df), scores_(std::make_shared<StudentScores>(df)) {}

  [[nodiscard]] PairModel pairs(const std::vector<StandardisedLaw>& standards, CorrelationKind kind,
                                double tolerance) const override {
    if (kind == CorrelationKind::copula) return own_matrix_pairs();
    return kind == CorrelationKind::kendall ? student_kendall_pairs(standards, df_)
                                            : student_pearson_pairs(standards, df_, tolerance);
  }

  void draw(Stream& stream, std::span<double> shared, MatrixRef /*confined*/,
            const Workers& /*workers*/) const override {
    Draws draws(stream);
    const double spread = std::sqrt(df_);
    for (double& scale : shared) scale = spread / draws.chi(df_);
  }

  void to_scores(Index /*variable*/, std::span<double> values,
                 std::span<const double> shared) const override {
    Eigen::Map<Eigen::ArrayXd>(values.data(), std::ssize(values)) *=
        Eigen::Map<const Eigen::ArrayXd>(shared.data(), std::ssize(values));
    (*scores_)(values);
  }

  [[nodiscard]] ScaleLaw scale_law() const override { return {df_, std::sqrt(df_)}; }

  [[nodiscard]] double entry_at(double score) const override {
    return scores_->law().at_score(score);
  }

  void from_normal(MatrixRef normals) const override {
    each_entry(normals, [](const Student& law, double length, double& entry) {
      return entry = std::clamp(law.at_score(entry) * length / std::sqrt(law.df()), -1e300, 1e300);
    });
  }

  void finish_from_normal(std::span<double> values) const override { (*scores_)(values); }

  void to_normal(const ScoreRoot& lower, Eigen::Ref<RowMatrix> scores) const override {
    scores = scores.unaryExpr([&](double score) { return scores_->law().at_score(score); });
    lower.decorrelate(scores);
    each_entry(scores, [](const Student& law, double length, double& entry) {
      return std::exchange(entry, law.score(entry * std::sqrt(law.df()) / length));
    });
  }

  [[nodiscard]] Vector log_densities(const ScoreRoot& lower,
                                     Eigen::Ref<RowMatrix> scores) const override {
    const Student& marginal = scores_->law();
    scores = scores.unaryExpr([&](double score) { return marginal.at_score(score); });
    const RowMatrix apart = scores.unaryExpr([&](double t) { return marginal.log_pdf(t); });
    lower.decorrelate(scores);
    each_entry(scores, [](const Student& law, double length, double& entry) {
      const double slope = std::sqrt(law.df()) / length;
      return std::exchange(entry, law.log_pdf(slope * entry) + std::log(slope));
    });
    return (scores - apart).rowwise().sum().array() - lower.log_determinant();
  }

  [[nodiscard]] MixedNormal given(const Matrix& matrix, const std::vector<GivenScores>& conditions,
                                  const Workers& workers) const override {
    std::vector<GivenScores> on_vector = conditions;
    for (GivenScores& condition : on_vector) {
      const auto [from, to] = condition.scores;
      condition.scores = {entry_at(from), entry_at(to)};
    }
    const auto to_scores = [scores = scores_](std::span<double> values) { (*scores)(values); };
    return elliptical_given(matrix, on_vector, df_, to_scores, workers);
  }

 private:
  // Given the j entries before it, an entry of a spherical t vector is length / √(df + j) times a t
  // variable with df + j degrees of freedom, where length² is df plus the squares of those entries.
  // This calls step(that law, length, entry), which returns the spherical vector's entry.
  template <class Rows, class Step>
  void each_entry(Rows& rows, Step step) const {
    Vector lengths = Vector::Constant(rows.rows(), std::sqrt(df_));
    for (Index j = 0; j < rows.cols(); ++j) {
      const Student law(df_ + static_cast<double>(j));
      for (Index i = 0; i < rows.rows(); ++i) {
        lengths[i] = std::hypot(lengths[i], step(law, lengths[i], rows(i, j)));
      }
    }
  }

  double df_;
  std::shared_ptr<const StudentScores> scores_;
};

}  // namespace

Copula student_copula(const Copula::Parameters& parameters) {
  return TCopula(copula_parameter(parameters, "df"));
}

}  // namespace variates::detail

namespace variates {

TCopula::TCopula(double df) {
  detail::check_at_least("df", df, 1);
  law_ = std::make_shared<const detail::StudentCopulaLaw>(std::min(df, 1e6));
}

double TCopula::df() const {
  if (law_->family() != "t") {
    detail::refuse("The \"", law_->family(),
                   "\" copula has no df. Ask the Copula for its parameters().");
  }
  return law_->scale_law().df;
}

}  // namespace variates
