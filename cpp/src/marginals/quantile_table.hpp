#pragma once

#include <vector>

#include "marginals/law.hpp"
#include "marginals/piece.hpp"

namespace variates::detail {

/// A law as adjoining pieces. Beyond the outermost ones it is constant.
class QuantileTable final : public Law {
 public:
  QuantileTable(std::vector<Piece> pieces, double error, bool finite_variance)
      : pieces_(std::move(pieces)), error_(error), finite_variance_(finite_variance) {}

  void at_sorted_scores(std::span<double> scores) const override;
  [[nodiscard]] std::vector<double> breaks() const override;
  [[nodiscard]] bool has_finite_variance() const override { return finite_variance_; }
  [[nodiscard]] double table_error() const override { return error_; }
  [[nodiscard]] std::vector<Atom> atoms() const override;
  [[nodiscard]] double slope_at(double score) const override;

  [[nodiscard]] std::span<const Piece> pieces() const { return pieces_; }

 private:
  std::vector<Piece> pieces_;
  double error_;
  bool finite_variance_;
};

}  // namespace variates::detail
