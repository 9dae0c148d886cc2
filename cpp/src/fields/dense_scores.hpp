#pragma once

#include "fields/field_scores.hpp"
#include "norta/row_maker.hpp"

namespace variates::detail {

/// A field's scores at any distinct positions, from a triangular factor.
class DenseScores final : public FieldScores {
 public:
  DenseScores(const FieldLaw& law, const Sites& sites, const Matrix& others,
              const Workers& workers);

  [[nodiscard]] Drawer drawer(const Seed& seed, const Workers& workers) const override;
  [[nodiscard]] double noise(Index /*place*/) const override { return ridge_; }
  [[nodiscard]] Index batch() const override {
    return std::max(LatentProcess::batch(), matrix_batch);
  }
  [[nodiscard]] std::shared_ptr<const FieldScores> extended(const Matrix& others,
                                                            const Workers& workers) const override;
  void each_lag(TakeLags take, const Workers& workers) const override;
  void each_lag_of(ChannelPair pair, TakeLags take, const Workers& workers) const override;

 private:
  void each_lag_among(const std::vector<ChannelPair>& pairs, TakeLags take,
                      const Workers& workers) const;
  bool factorise(double ridge, const Workers& workers);

  Matrix positions_;
  double ridge_ =
      0;  // the variance of the noise that made the factor exist; the scores have it too
  std::optional<RowMaker> rows_;
};

}  // namespace variates::detail
