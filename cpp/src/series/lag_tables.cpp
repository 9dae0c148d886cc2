#include "series/lag_tables.hpp"

#include <algorithm>
#include <cmath>

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/spectrum.hpp"
#include "variates/core/errors.hpp"

namespace variates {
namespace {

struct KernelAtLags {
  void operator()(Index first, std::span<double> out) const {
    const auto start = static_cast<double>(first);
    for (int k = 0; k < static_cast<int>(out.size()); ++k) out[k] = start + k;
    kernel(out);
  }

  Kernel kernel;
};

}  // namespace

Autocorrelation::Autocorrelation(Index seasons, Index lags, Index variables)
    : seasons_(seasons), lags_(lags), variables_(variables) {
  const auto [s, p, d] = std::array{static_cast<double>(seasons), static_cast<double>(lags),
                                    static_cast<double>(variables)};
  detail::check_at_least("seasons", s, 1);
  detail::check_at_least("lags", p, 0);
  detail::check_at_least("The number of variables", d, 1);
  detail::check_fits_in_memory(detail::text("A table of ", lags, " lags"), 8 * s * (p + 1) * d * d);
  values_.reserve(place(seasons, 0, 0, 0));
  detail::prefer_huge_pages(values_.data(), sizeof(double) * values_.capacity());
  values_.resize(place(seasons, 0, 0, 0));
  for (Index season = 0; season < seasons; ++season) {
    for (Index i = 0; i < variables; ++i) (*this)(season, 0, i, i) = 1;
  }
}

Autocorrelation::Autocorrelation(const std::vector<double>& values)
    : Autocorrelation(1, std::ssize(values) - 1, 1) {
  values_ = values;
}

AcfFunction::AcfFunction(const Kernel& kernel)
    : variables(1), fill(KernelAtLags{kernel}), is_thread_safe(kernel.is_thread_safe()) {
  kernel.check_weights();
  if (kernel.shape().lengths.size() > 1) {
    detail::refuse("The kernel has ", kernel.shape().lengths.size(),
                   " lengths, but time has one axis. Give it one length.");
  }
}

const Kernel* AcfFunction::kernel() const {
  const auto* const own = fill.target<KernelAtLags>();
  return own == nullptr ? nullptr : &own->kernel;
}

namespace detail {

std::string SeriesLayout::entry(Index s, Index k, Index i, Index j) const {
  if (seasons == 1 && variables == 1) return text("acf[", k, "]");
  return text("acf[", seasons > 1 ? text("season ", s, ", ") : "", "lag ", k,
              variables > 1 ? text(", ", names[i], ", ", names[j]) : "", "]");
}

void check_period(Index period, Index seasons, SeasonOrder order) {
  if (period == 1 || (period > 1 && order == SeasonOrder::runs && seasons % period == 0)) return;
  refuse("period = ", period, " must be 1, or with SeasonOrder::runs a divisor of the ", seasons,
         " seasons.");
}

void check_function(const AcfFunction& function) {
  if (!function.fill) refuse("The function for acf is empty. Pass one.");
  check_between("The number of variables in acf", static_cast<double>(function.variables), 1, 64);
}

Autocorrelation tabulated(const AcfFunction& function, Index lags, const Workers& workers) {
  Autocorrelation table(1, lags, function.variables);
  const Index each = function.variables * function.variables;
  const Workers team = workers.worth(function.is_thread_safe ? 3 * static_cast<double>(lags) : 0);
  const Index block = ceil_div(function.is_thread_safe ? 1 << 11 : 1 << 16, each);
  team.run_blocks(lags + 1, block, [&](Index first, Index count, int /*worker*/) {
    function.fill(first, table.values().subspan(first * each, count * each));
  });
  return table;
}

void check_entries(Autocorrelation& acf, const SeriesLayout& layout, bool allows_nan) {
  const Index d = acf.variables();
  const std::span<double> values = acf.values();
  const auto count = std::ranges::count_if(values, [](double x) { return !(std::abs(x) <= 1); });
  for (Index e = 0; count > 0 && e < std::ssize(values); ++e) {
    if (!(std::abs(values[e]) <= 1 + rounding_allowance) &&
        !(allows_nan && std::isnan(values[e]))) {
      const Index lag = e / d / d;
      refuse(layout.entry(lag / (acf.lags() + 1), lag % (acf.lags() + 1), e / d % d, e % d), " = ",
             values[e], " must be between -1 and 1. Divide autocovariances by the variance.");
    }
    values[e] = std::clamp(values[e], -1.0, 1.0);
  }
  for (Index s = 0; s < acf.seasons(); ++s) {
    for (Index i = 0; i < d; ++i) {
      if (!(acf(s, 0, i, i) >= 1 - rounding_allowance)) {
        refuse(layout.entry(s, 0, i, i), " = ", acf(s, 0, i, i),
               " must be 1, as acf starts at lag 0. Put lag 0 before the others.");
      }
      acf(s, 0, i, i) = 1;
      for (Index j = 0; j < i; ++j) {
        if (std::abs(acf(s, 0, i, j) - acf(s, 0, j, i)) > rounding_allowance) {
          refuse(layout.entry(s, 0, i, j), " = ", acf(s, 0, i, j), " but ",
                 layout.entry(s, 0, j, i), " = ", acf(s, 0, j, i),
                 ". Make the matrix of lag 0 symmetric.");
        }
        acf(s, 0, i, j) = acf(s, 0, j, i) = (acf(s, 0, i, j) + acf(s, 0, j, i)) / 2;
      }
    }
  }
}

Autocorrelation expanded(const Autocorrelation& acf, const SeriesLayout& layout) {
  const Index d = layout.variables;
  if (acf.variables() != 1 && acf.variables() != d) {
    refuse("acf is for ", acf.variables(), " variables, but there are marginals for ", d,
           ". Give a marginal for each.");
  }
  if (acf.seasons() != 1 && acf.seasons() != layout.seasons) {
    refuse("acf is for ", acf.seasons(), " seasons, but seasons = ", layout.seasons,
           ". Give lags for each season, or one set for all.");
  }
  Autocorrelation whole(layout.seasons, acf.lags(), d);
  for (Index s = 0; s < layout.seasons; ++s) {
    for (Index k = 0; k <= acf.lags(); ++k) {
      for (Index e = 0; e < d * d; e += acf.variables() == 1 ? d + 1 : 1) {
        whole(s, k, e / d, e % d) = acf(s % acf.seasons(), k, 0, acf.variables() == 1 ? 0 : e);
      }
    }
  }
  return whole;
}

Matrix window_of(const Autocorrelation& acf, const SeriesLayout& layout, Index s) {
  const Index size = (acf.lags() + 1) * acf.variables();
  Matrix window = Matrix::Identity(size, size);
  each_window_entry(acf, layout, s, [&](Index row, Index column, Index place) {
    window(row, column) = window(column, row) = acf.values()[place];
  });
  return window;
}

void check_possible(const Autocorrelation& acf, const SeriesLayout& layout,
                    const Workers& workers) {
  for (Index s = 0; s < acf.seasons(); ++s) {
    const Matrix window = window_of(acf, layout, s);
    const double allowance = rounding_allowance * std::sqrt(static_cast<double>(window.rows()));
    if (window.hasNaN() || cholesky(window, workers, allowance)) continue;
    refuse<InfeasibleError>(
        "No series has the correlations in acf", acf.seasons() > 1 ? text(" for season ", s) : "",
        ": they give the correlation matrix of ", acf.lags() + 1, " steps the eigenvalue ",
        significant(smallest_eigenvalue(window, workers), 3),
        ". Pass on_infeasible=\"nearest\" to get as close as possible.");
  }
}

double largest_miss(const Autocorrelation& target, const Autocorrelation& attained) {
  double worst = 0;
  for (std::size_t e = 0; e < target.values().size(); ++e) {
    worst = std::max(worst, std::abs(target.values()[e] - attained.values()[e]));
  }
  return worst;
}

}  // namespace detail
}  // namespace variates
