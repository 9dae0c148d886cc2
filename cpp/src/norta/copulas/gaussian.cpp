// The Gaussian copula: the scores are the normal vector itself.
#include "norta/copula_law.hpp"
#include "norta/copulas/elliptical.hpp"

namespace variates::detail {
namespace {

class GaussianCopulaLaw final : public CopulaLaw {
 public:
  GaussianCopulaLaw() : CopulaLaw("gaussian", {}) {}

  [[nodiscard]] PairModel pairs(const std::vector<StandardisedLaw>& standards, CorrelationKind kind,
                                double /*tolerance*/) const override {
    return gaussian_pairs(standards, kind);
  }

  [[nodiscard]] bool has_normal_scores() const override { return true; }

  void draw(Stream& /*stream*/, std::span<double> /*shared*/, MatrixRef /*confined*/,
            const Workers& /*workers*/) const override {}

  void to_scores(Index /*variable*/, std::span<double> /*values*/,
                 std::span<const double> /*shared*/) const override {}

  void from_normal(MatrixRef /*normals*/) const override {}

  void to_normal(const ScoreRoot& lower, Eigen::Ref<RowMatrix> scores) const override {
    lower.decorrelate(scores);
  }

  [[nodiscard]] Vector log_densities(const ScoreRoot& lower,
                                     Eigen::Ref<RowMatrix> scores) const override {
    const Vector squares = scores.rowwise().squaredNorm();
    lower.decorrelate(scores);
    return (squares - scores.rowwise().squaredNorm()).array() / 2 - lower.log_determinant();
  }

  [[nodiscard]] MixedNormal given(const Matrix& matrix, const std::vector<GivenScores>& conditions,
                                  const Workers& workers) const override {
    return elliptical_given(matrix, conditions, 0, [](std::span<double>) {}, workers);
  }
};

}  // namespace

Copula gaussian_copula(const Copula::Parameters& /*parameters*/) {
  return Copula(std::make_shared<const GaussianCopulaLaw>());
}

}  // namespace variates::detail
