// A model's marginals in a state: an entry for each if they are few, and otherwise arrays.
#include <algorithm>
#include <cmath>

#include "marginals/distinct_laws.hpp"
#include "marginals/quantile_table.hpp"
#include "marginals/shifted_law.hpp"
#include "marginals/step_law.hpp"
#include "storage/law_state.hpp"

namespace variates::detail {
namespace {

constexpr Index most_listed_marginals = 1000;

constexpr const char* many_steps_form = "many steps";
constexpr const char* many_shifted_form = "many shifted";

ModelState moved_vector_state(std::vector<double> values) {
  const Index size = std::ssize(values);
  return array_state({size}, std::move(values));
}

// Reading a table back makes sure that no file is written which could not be loaded.
ModelState loadable_table_state(const Law& law) {
  ModelState state = table_state(law);
  saved_table(Saved(state, "A table"));
  return state;
}

ModelState many_steps_state(const DistinctLaws& distinct, std::span<const Index> members) {
  std::vector<double> sizes;
  std::vector<double> values;
  std::vector<double> thresholds;
  sizes.reserve(members.size());
  values.reserve(2 * members.size());
  thresholds.reserve(members.size());
  for (const Index k : members) {
    const auto& law = static_cast<const StepLaw&>(*distinct.laws[k]);
    sizes.push_back(static_cast<double>(law.values().size()));
    values.insert(values.end(), law.values().begin(), law.values().end());
    thresholds.insert(thresholds.end(), law.thresholds().begin(), law.thresholds().end());
  }
  return ModelState::Map{{"form", many_steps_form},
                         {"sizes", moved_vector_state(std::move(sizes))},
                         {"values", moved_vector_state(std::move(values))},
                         {"thresholds", moved_vector_state(std::move(thresholds))}};
}

ModelState many_shifted_state(const DistinctLaws& distinct, std::span<const Index> members,
                              const Law& base) {
  std::vector<double> shifts(members.size());
  std::vector<double> scales(members.size());
  for (std::size_t i = 0; i < members.size(); ++i) {
    const ShiftedLaw* const law = as_rescaled(*distinct.laws[members[i]]);
    shifts[i] = law != nullptr ? law->shift() : 0;
    scales[i] = law != nullptr ? law->scale() : 1;
  }
  return ModelState::Map{{"form", many_shifted_form},
                         {"base", loadable_table_state(base)},
                         {"shifts", moved_vector_state(std::move(shifts))},
                         {"scales", moved_vector_state(std::move(scales))}};
}

void add_many_marginals(ModelState::Map& entries, const DistinctLaws& distinct) {
  const DistinctLaws shapes = distinct.shapes();
  const auto shape_of = [&](Index k) { return shapes.law_of[distinct.first_variable[k]]; };
  std::vector<Index> steps;
  std::vector<Index> others;
  for (Index k = 0; const Law* const law : distinct.laws) {
    const bool is_list = dynamic_cast<const StepLaw*>(law) != nullptr && law->observations() == 0;
    (is_list ? steps : others).push_back(k++);
  }
  std::ranges::stable_sort(others, {}, shape_of);

  ModelState::List tables;
  if (!steps.empty()) tables.push_back(many_steps_state(distinct, steps));
  for (auto first = others.begin(); first != others.end();) {
    const Law& base = *shapes.laws[shape_of(*first)];
    const auto end =
        dynamic_cast<const QuantileTable*>(&base) == nullptr
            ? first + 1
            : std::ranges::upper_bound(first, others.end(), shape_of(*first), {}, shape_of);
    tables.push_back(end - first > 1 ? many_shifted_state(distinct, {first, end}, base)
                                     : loadable_table_state(*distinct.laws[*first]));
    first = end;
  }

  std::vector<double> place_of(distinct.laws.size());
  double place = 0;
  for (const Index k : steps) place_of[k] = place++;
  for (const Index k : others) place_of[k] = place++;
  std::vector<double> uses(distinct.law_of.size());
  std::ranges::transform(distinct.law_of, uses.begin(), [&](Index k) { return place_of[k]; });
  entries.push_back({"marginals", ModelState::Map{{"table", moved_vector_state(std::move(uses))}}});
  entries.push_back({"tables", std::move(tables)});
}

bool is_whole_within(double value, std::size_t lowest, std::size_t end) {
  return value >= static_cast<double>(lowest) && value < static_cast<double>(end) &&
         value == std::floor(value);
}

void add_saved_steps(const Saved& saved, std::vector<Marginal>& tables) {
  const Saved sizes = saved["sizes"];
  std::span<const double> values = saved["values"].array({-1}).values;
  const std::span<const double> counts = sizes.array({-1}).values;
  sizes.require(counts.size() <= values.size(), "not outnumber the values");
  std::span<const double> thresholds =
      saved["thresholds"].array({std::ssize(values) - std::ssize(counts)}).values;
  saved["values"].require(std::ranges::all_of(values, [](double x) { return std::isfinite(x); }),
                          "be finite");
  saved["thresholds"].require(std::ranges::all_of(thresholds, is_saved_score), "be normal scores");
  for (const double count : counts) {
    sizes.require(is_whole_within(count, 1, std::min(values.size(), thresholds.size() + 1) + 1),
                  "be whole numbers from 1, which add up to the number of values");
    const auto own = values.first(static_cast<std::size_t>(count));
    const auto between = thresholds.first(own.size() - 1);
    saved.require(std::ranges::is_sorted(own) && std::ranges::is_sorted(between),
                  "have each table's values and thresholds in ascending order");
    tables.emplace_back(own.size() == 2 ? std::make_shared<StepLaw>(own[0], own[1], between[0])
                                        : std::make_shared<StepLaw>(
                                              std::vector(own.begin(), own.end()),
                                              std::vector(between.begin(), between.end()), 0));
    values = values.subspan(own.size());
    thresholds = thresholds.subspan(between.size());
  }
  sizes.require(values.empty(), "add up to the number of values");
}

void add_saved_shifted(const Saved& saved, std::vector<Marginal>& tables) {
  const auto base = std::dynamic_pointer_cast<const QuantileTable>(saved_table(saved["base"]));
  saved["base"].require(base != nullptr, "have the form 'polynomials'");
  const std::span<const double> shifts = saved["shifts"].array({-1}).values;
  const std::span<const double> scales = saved["scales"].array({std::ssize(shifts)}).values;
  for (std::size_t k = 0; k < shifts.size(); ++k) {
    const Rescaling rescaling{shifts[k], scales[k]};
    saved.require(rescaling.suits(*base), "have positive scales, and give finite values");
    if (rescaling.shift == 0 && rescaling.scale == 1) {
      tables.emplace_back(base);
    } else {
      tables.emplace_back(std::make_shared<ShiftedLaw>(base, rescaling));
    }
  }
}

}  // namespace

void add_marginals(ModelState::Map& entries, const std::vector<Marginal>& marginals) {
  const DistinctLaws distinct(marginals, std::ssize(marginals));
  if (std::ssize(marginals) > most_listed_marginals) {
    add_many_marginals(entries, distinct);
    return;
  }
  ModelState::List uses;
  for (const Index k : distinct.law_of) {
    uses.emplace_back(ModelState::Map{{"table", whole_state(k)}});
  }
  ModelState::List tables;
  for (const Law* const law : distinct.laws) tables.push_back(loadable_table_state(*law));
  entries.push_back({"marginals", std::move(uses)});
  entries.push_back({"tables", std::move(tables)});
}

std::vector<Marginal> saved_marginals(const Saved& model) {
  std::vector<Marginal> tables;
  for (const Saved& table : model["tables"].items()) {
    if (table["form"].words() == many_steps_form) {
      add_saved_steps(table, tables);
    } else if (table["form"].words() == many_shifted_form) {
      add_saved_shifted(table, tables);
    } else {
      tables.emplace_back(saved_table(table));
    }
  }
  const Saved uses = model["marginals"];
  std::vector<Marginal> marginals;
  if (uses.is_map()) {
    const Saved places = uses["table"];
    marginals.reserve(places.array({-1}).values.size());
    for (const double place : places.array({-1}).values) {
      places.require(is_whole_within(place, 0, tables.size()), "be positions among the tables");
      marginals.push_back(tables[static_cast<std::size_t>(place)]);
    }
  } else {
    for (const Saved& use : uses.items()) {
      marginals.push_back(tables[use["table"].whole(0, std::ssize(tables) - 1)]);
    }
  }
  uses.require(!marginals.empty(), "not be empty");
  return marginals;
}

}  // namespace variates::detail
