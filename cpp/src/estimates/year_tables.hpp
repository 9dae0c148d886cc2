#pragma once

#include "core/parallel.hpp"
#include "estimates/year_rows.hpp"
#include "variates/estimates/smooth_year.hpp"

namespace variates::detail {

/// Fills in variable j's part of `year`, whose absent seasons are known. Gives what that plainly
/// misses of the record, if anything, as YearMisses words it.
std::string fit_year_tables(SmoothYear& year, Index j, const Vector& column, const YearRows& rows,
                            bool is_discrete, const Workers& workers);

}  // namespace variates::detail
