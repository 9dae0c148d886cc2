#pragma once

#include "fields/free_field.hpp"

namespace variates::detail {

/// A field with observations: it is drawn freely, at their points too, and then kriged.
class ObservedField {
 public:
  ObservedField(std::shared_ptr<const FreeField> free, const Matrix& points, const Vector& values,
                const Workers& workers);

  [[nodiscard]] const FreeField& free() const { return *free_; }
  [[nodiscard]] double max_error() const { return scores_->max_error(); }
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }

  void draw(std::span<double> out, const DrawOptions& options) const;

 private:
  /// Gives the rows of the distinct observations, those at a site first.
  std::vector<Index> place(const Matrix& points, const Vector& values);

  /// Warns if none of the observations at these places is correlated with any site.
  void check_reach(const std::vector<Index>& places, double largest_corr, const Workers& workers);

  std::shared_ptr<const FreeField> free_;
  std::vector<Index> at_sites_;
  Vector values_;
  std::shared_ptr<const FieldScores> scores_;
  std::optional<Conditioning> given_;
  std::vector<std::string> warnings_;
};

}  // namespace variates::detail
