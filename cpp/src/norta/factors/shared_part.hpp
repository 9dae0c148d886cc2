#pragma once

#include <optional>
#include <vector>

#include "norta/copula_law.hpp"
#include "norta/row_source.hpp"
#include "norta/truncated_normal.hpp"
#include "variates/vectors/factors.hpp"

namespace variates::detail {

/// The law of what the variables of a factor model share in a row, under some conditions: the
/// scale of the vector, the factors, and the entries that are confined to intervals.
///
/// Some valid matrices between groups are not positive semidefinite. The groups are then *centred*:
/// a group's factor is the mean of its free members, and their own noises add up to 0.
class SharedPart {
 public:
  SharedPart(const Factors& factors, const CopulaLaw& copula,
             const std::vector<GivenScores>& conditions, const Workers& workers);

  /// The factors, then each confined entry, and then a column of zeros.
  [[nodiscard]] Index columns() const { return factor_count() + confined_count() + 1; }
  [[nodiscard]] Index factor_count() const { return means_.size(); }

  /// For each variable with a condition that is not always met, the column that is its entry.
  /// One with an exact value has the zeros, as its map gives that value whatever the score.
  [[nodiscard]] const std::vector<std::pair<Index, Index>>& held() const { return held_; }

  /// If the groups are centred, how many free members each has. Otherwise it is empty.
  [[nodiscard]] const std::vector<Index>& centred_sizes() const { return centred_sizes_; }

  /// The normals are the factors', and then one for each interval.
  [[nodiscard]] Drivers drivers() const;
  [[nodiscard]] double nanoseconds() const;

  /// Draws the first rows of a block, as many as there are `scales`. `normals` has a whole block.
  void draw(Stream& stream, const Steering* steering, Matrix& normals, std::span<double> scales,
            MatrixRef shared, const Workers& workers) const;

 private:
  [[nodiscard]] Index confined_count() const { return interval_loadings_.cols(); }

  void steer_intervals(Stream& stream, const Steering& steering, Matrix& normals,
                       std::span<double> scales, Matrix& confined, const Workers& workers) const;
  void find_root(Matrix cov, const Factors& factors, const Workers& workers);

  // The shared entries are means_ + scale (interval_loadings_ x + root_ z), for the intervals' x
  // and standard normal z.
  Vector means_;
  Vector confined_means_;
  Matrix interval_loadings_;
  Matrix root_;
  ScaleLaw scale_;
  std::optional<TruncatedNormal> intervals_;
  std::vector<std::pair<Index, Index>> held_;
  std::vector<Index> centred_sizes_;
};

}  // namespace variates::detail
