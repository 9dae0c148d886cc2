#pragma once

#include <vector>

#include "marginals/law.hpp"
#include "marginals/piece.hpp"

namespace variates::detail {

/// A law as adjoining pieces. Beyond the outermost ones it is constant.
class QuantileTable final : public Law {
 public:
  QuantileTable(std::vector<Piece> pieces, double error, Variance variance,
                TailError tail_error = {})
      : pieces_(std::move(pieces)), error_(error), variance_(variance), tail_error_(tail_error) {}

  void at_sorted_scores(std::span<double> scores) const override;
  [[nodiscard]] std::vector<double> breaks() const override;
  [[nodiscard]] Variance variance() const override { return variance_; }
  [[nodiscard]] double table_error() const override { return error_; }
  [[nodiscard]] TailError tail_error() const override { return tail_error_; }
  [[nodiscard]] std::vector<Atom> atoms() const override;
  [[nodiscard]] double slope_at(double score) const override;

  [[nodiscard]] std::span<const Piece> pieces() const { return pieces_; }

 private:
  std::vector<Piece> pieces_;
  double error_;
  Variance variance_;
  TailError tail_error_;
};

/// The quantile of any law at a score. A table places a jump only to within a narrow step, all of
/// which gives the lower value here. An infinite score gives 0 for a tail that is a power of p.
double least_value_at(const Law& law, double score);

}  // namespace variates::detail
