#pragma once

#include "fields/field_kriging.hpp"
#include "fields/free_field.hpp"
#include "fields/off_grid.hpp"

namespace variates::detail {

/// A field with observations: it is drawn freely, at their points too, and then kriged.
class ObservedField {
 public:
  ObservedField(std::shared_ptr<const FreeField> free, const Matrix& points, const Vector& values,
                const Workers& workers);

  [[nodiscard]] const FreeField& free() const { return *free_; }
  [[nodiscard]] double max_error() const { return max_error_; }
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }

  void draw(std::span<double> out, const DrawOptions& options) const;

 private:
  /// Gives the rows of the distinct observations, those at a site first.
  std::vector<Index> place(const Matrix& points, const Vector& values);

  /// Each makes ready to draw freely at the sites and the observations, and sets their errors.
  void prepare_dense(Observations& observed, const Workers& workers);
  void prepare_grid(Observations& observed, const Workers& workers);

  /// Each gives the free scores at the observations that are at no site.
  Matrix draw_dense(Eigen::Map<Matrix>& scores, Index first, const DrawOptions& options) const;
  Matrix draw_grid(Eigen::Map<Matrix>& scores, Index first, const Seed& seed, GridDraws& grid,
                   const Workers& workers) const;

  std::shared_ptr<const FreeField> free_;
  std::vector<Index> at_sites_;
  Index others_ = 0;
  Vector values_;
  Radial radial_;
  double nugget_ = 0;  // if it is drawn apart
  std::shared_ptr<const DenseScores> dense_;
  std::shared_ptr<const Embedding> embedding_;
  std::optional<OffGrid> off_grid_;
  std::optional<FieldKriging> kriging_;
  double max_error_ = 0;
  std::vector<std::string> warnings_;
};

}  // namespace variates::detail
