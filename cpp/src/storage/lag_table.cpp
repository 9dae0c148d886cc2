#include "storage/lag_table.hpp"

#include "core/checks.hpp"

namespace variates::detail {
namespace {

// Beyond what is needed, so much is stored, and so much is searched for a value that is not 0.
constexpr Index usual_saved_lags = 1 << 18;
constexpr Index usual_saved_values = 1 << 21;
constexpr Index searched_lags = 1 << 20;
constexpr Index searched_values = 1 << 25;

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
  const Index stored = std::max(needed, std::min(usual_saved_lags, usual_saved_values / each));
  const Index wanted = std::max(needed, std::min(searched_lags, searched_values / each));
  std::vector<double> values;
  std::vector<double> block;
  while (lags_ < wanted) {
    workers.poll();
    const Index count = std::min(lags_at_once, (lags_ < needed ? needed : wanted) - lags_);
    block.resize(count * each);
    if (lags_ < needed) {
      function.fill(lags_, block);
    } else if (!fill_spare_lags(function, lags_, block)) {
      break;
    }
    const auto last = std::find_if(block.rbegin(), block.rend(), [](double x) { return x != 0; });
    if (const Index kept = round_up(block.rend() - last, each); kept > 0) {
      if (lags_ >= stored) break;
      values.resize(lags_ * each);
      values.insert(values.end(), block.begin(), block.begin() + kept);
    }
    lags_ += count;
  }
  const Index lags = std::ssize(values) / each;
  values_ = std::get<ModelState::Array>(
      array_state({lags, function.variables, function.variables}, std::move(values)).value);
}

LagTable::LagTable(const Saved& saved)
    : values_(saved["values"].array({-1, -1, -1})),
      lags_(saved["lags"].whole(values_.shape[0], Index{1} << 40)) {
  saved["values"].require(!values_.values.empty() && values_.shape[1] == values_.shape[2],
                          "have a square matrix for each lag");
}

ModelState LagTable::state() const {
  return ModelState::Map{{"values", values_}, {"lags", whole_state(lags_)}};
}

void LagTable::operator()(Index first, std::span<double> out) const {
  const Index each = values_.shape[1] * values_.shape[2];
  const auto known = values_.values.subspan(std::min(first, values_.shape[0]) * each);
  if (first + std::ssize(out) / each > lags_) {
    refuse("This model's acf is the saved table of a function, and ends at lag ", lags_ - 1,
           ", but such a path needs later lags. Ask for a shorter path, or draw one of this length "
           "from the original model before saving it.");
  }
  std::ranges::fill(out, 0);
  std::copy_n(known.begin(), std::min(known.size(), out.size()), out.begin());
}

}  // namespace variates::detail
