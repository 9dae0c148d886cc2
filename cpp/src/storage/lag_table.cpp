#include "storage/lag_table.hpp"

#include "core/checks.hpp"

namespace variates::detail {
namespace {

constexpr Index usual_saved_lags = 1 << 18;
constexpr Index usual_saved_values = 1 << 21;
constexpr Index lags_at_once = 1 << 10;

// An exception from the function ends the table, unless that part of it is needed.
bool fill_spare_lags(const AcfFunction& function, Index first, std::span<double> out) {
  try {
    function.fill(first, out);
  } catch (const std::exception&) {
    return false;
  }
  return std::ranges::all_of(out, [](double x) { return std::abs(x) <= 1 + rounding_allowance; });
}

}  // namespace

LagTable::LagTable(const AcfFunction& function, Index needed, const Workers& workers) {
  const Index each = function.variables * function.variables;
  const Index wanted = std::max(needed, std::min(usual_saved_lags, usual_saved_values / each));
  std::vector<double> values(wanted * each);
  Index lags = 0;
  while (lags < wanted) {
    workers.poll();
    const Index count = std::min(lags_at_once, (lags < needed ? needed : wanted) - lags);
    const std::span out(&values[lags * each], count * each);
    if (lags < needed) {
      function.fill(lags, out);
    } else if (!fill_spare_lags(function, lags, out)) {
      break;
    }
    lags += count;
  }
  values.resize(lags * each);
  const auto last = std::find_if(values.rbegin(), values.rend(), [](double x) { return x != 0; });
  const Index nonzero = ceil_div(values.rend() - last, each);
  vanishes_ = lags == wanted && 2 * nonzero <= lags;
  if (vanishes_) lags = nonzero;
  values.resize(lags * each);
  values_ = std::get<ModelState::Array>(
      array_state({lags, function.variables, function.variables}, std::move(values)).value);
}

LagTable::LagTable(const Saved& saved)
    : values_(saved["values"].array({-1, -1, -1})), vanishes_(saved["vanishes"].flag()) {
  saved["values"].require(!values_.values.empty() && values_.shape[1] == values_.shape[2],
                          "have a square matrix for each lag");
}

ModelState LagTable::state() const {
  return ModelState::Map{{"values", values_}, {"vanishes", vanishes_}};
}

void LagTable::operator()(Index first, std::span<double> out) const {
  const Index each = values_.shape[1] * values_.shape[2];
  const auto known = values_.values.subspan(std::min(first, values_.shape[0]) * each);
  if (out.size() > known.size() && !vanishes_) {
    refuse("This model's acf is the saved table of a function, and ends at lag ",
           values_.shape[0] - 1,
           ", but such a path needs later lags. Ask for a shorter path, or draw one of this length "
           "from the original model before saving it.");
  }
  std::ranges::fill(out, 0);
  std::copy_n(known.begin(), std::min(known.size(), out.size()), out.begin());
}

}  // namespace variates::detail
