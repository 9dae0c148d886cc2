#pragma once

#include "variates/estimates/field_fit.hpp"

namespace variates::detail {

/// A table of samples, checked, and without its missing values and its copies.
struct FieldSamples {
  FieldSamples(const Matrix& sites, const Matrix& values, const FieldFitOptions& options);

  struct Entry {
    Index row;
    Index channel;

    /// Rows at one site are one sample, as long as they have different variables.
    Index sample;
  };

  /// By sample, and then by channel.
  std::vector<Entry> entries;

  /// The rows that have a value, and of each entry its position.
  std::vector<Index> rows;
  Matrix positions;

  /// At how many distinct sites each variable has a value.
  std::vector<Index> site_counts;
};

/// The fewest sites from which a kernel is fitted. Each covariate needs one more.
inline constexpr Index fewest_fitted_sites = 8;

/// Such as "values" or "values['zinc']", and "values[3]" or "values[3, 'zinc']".
std::string values_name(const FieldFitOptions& options, Index channels, Index channel, Index row = -1);

/// Of few samples, of sites that are far off, and of values that look like codes for missing ones.
std::vector<std::string> doubts_about(const FieldSamples& samples, const Matrix& sites,
                                      const Matrix& values, const FieldFitOptions& options);

}  // namespace variates::detail
