#pragma once

#include <memory>
#include <optional>

#include "norta/truncated_normal.hpp"
#include "numerics/student.hpp"

namespace variates::detail {

/// How the vector behind a row differs from L z: it is offsets + scale L (x, z), where x is
/// confined. Under a t copula the scale is `spread` over a χ variable, and the vector is turned
/// into scores.
struct Latent {
  Vector offsets;
  std::optional<TruncatedNormal> confined = std::nullopt;

  std::shared_ptr<const StudentScores> student = nullptr;
  double df = 0;
  double spread = 1;

  /// For so many rows: their scales, and their x in columns that are `stride` apart.
  void draw(Stream& stream, Index rows, double* scales, double* columns, Index stride,
            const Workers& workers) const {
    Draws draws(stream);
    Vector x(confined ? std::ssize(confined->order()) : 0);
    for (Index i = 0; i < rows && (confined || student); ++i) {
      scales[i] = spread / (confined ? confined->draw(draws, x, workers) : draws.chi(df));
      for (Index k = 0; k < x.size(); ++k) columns[k * stride + i] = x[k];
      if (x.size() > 8) workers.poll();
    }
  }
};

}  // namespace variates::detail
