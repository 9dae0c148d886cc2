#include "norta/frailty_pairs/stated_pairs.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include "core/hash.hpp"
#include "core/indices.hpp"
#include "linalg/product.hpp"
#include "marginals/step_law.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

constexpr Index most_representatives = 2000;
constexpr Index most_represented_laws = 300;

const Law& law_of_variable(const std::vector<Marginal>& marginals, Index j) {
  return marginals[marginals.size() == 1 ? 0 : j].law();
}

bool has_few_laws(const std::vector<Marginal>& marginals) {
  std::set<const Law*> laws;
  return std::ranges::all_of(marginals, [&](const Marginal& marginal) {
    laws.insert(&marginal.law());
    return std::ssize(laws) <= most_represented_laws;
  });
}

// Returns whether there are few enough kinds of variable.
bool list_kinds(Representatives& members, const Factors& target,
                const std::vector<Marginal>& marginals) {
  std::map<std::pair<const Law*, Index>, Index> places;
  for (Index j = 0; j < target.size(); ++j) {
    const auto [entry, is_new] = places.try_emplace(
        {&law_of_variable(marginals, j), target.has_groups() ? target.groups()[j] : j},
        std::ssize(places));
    if (std::ssize(places) > most_representatives) return false;
    if (is_new) {
      members.variables.push_back(j);
      members.seconds.push_back(j);
      members.counts.push_back(0);
    }
    if (++members.counts[entry->second] == 2) members.seconds[entry->second] = j;
  }
  return true;
}

// The variables that are likeliest to be in the pair that is missed the most.
class ExtremeVariables {
 public:
  ExtremeVariables(const Factors& target, const std::vector<Marginal>& marginals)
      : size_(target.size()) {
    add_by([&](Index j) { return skew(law_of_variable(marginals, j)); });
    for (const bool of_ranks : {false, true}) {
      const Law* known = nullptr;
      double key = 0;
      add_by([&](Index j) {
        const Law& law = law_of_variable(marginals, j);
        if (std::exchange(known, &law) != &law) key = likeness(law, of_ranks);
        return key;
      });
    }
    add_by([&](Index j) { return flaw(law_of_variable(marginals, j)); });
    if (!target.has_groups()) {
      add_by([&](Index j) { return target.own_variance(j); });
      for (Index k = 0; k < std::min<Index>(target.count(), 20); ++k) {
        add_by([&](Index j) { return target.loadings()(j, k); });
      }
      return;
    }
    std::array<Index, 4> groups{};
    target.corr().minCoeff(groups.data(), &groups[1]);
    target.corr().maxCoeff(&groups[2], &groups[3]);
    for (const Index group : groups) {
      add_by([&](Index j) { return target.groups()[j] == group ? 1.0 : 0.0; });
    }
  }

  std::set<Index> found;

 private:
  // Positive if the law's long tail, or its rare value, is the upper one.
  static double skew(const Law& law) {
    const auto* const steps = dynamic_cast<const StepLaw*>(&law);
    if (steps != nullptr && steps->thresholds().size() == 1) return steps->thresholds()[0] / 8;
    std::array values{-4.0, 0.0, 4.0};
    law.at_sorted_scores(values);
    const double range = values[2] - values[0];
    return range > 0 ? (values[2] - 2 * values[1] + values[0]) / range : 0;
  }

  // About the law's correlation with its own score, or with its own rank. Heavy tails lower it on
  // either side, as do a few large steps.
  static double likeness(const Law& law, bool of_ranks) {
    using Grid = Eigen::Array<double, 32, 1>;
    static const Grid scores = Grid::LinSpaced(-7.75, 7.75);
    static const Grid masses = scores.unaryExpr([](double z) { return normal_pdf(z) / 2; });
    static const Grid ranks = scores.unaryExpr([](double z) { return normal_cdf(z) - 0.5; });
    Grid values = scores;
    law.at_sorted_scores({values.data(), Grid::SizeAtCompileTime});
    values -= (masses * values).sum();
    values /= values.abs().maxCoeff();
    const double found = (masses * values * (of_ranks ? ranks : scores)).sum() /
                         std::sqrt((masses * values.square()).sum());
    return std::isfinite(found) ? found : 0;
  }

  // Negative for a constant, and positive for a law with no variance.
  static double flaw(const Law& law) {
    if (law.variance() != Variance::finite) return 1;
    return law.at_score(-axis_reach) == law.at_score(axis_reach) ? -1 : 0;
  }

  // The two with the least key, and the two with the greatest.
  void add_by(FunctionRef<double(Index)> key) {
    std::vector<std::pair<double, Index>> keyed(size_);
    for (Index j = 0; j < size_; ++j) keyed[j] = {key(j), j};
    std::array<std::pair<double, Index>, 2> ends;
    std::ranges::partial_sort_copy(keyed, ends);
    found.insert({ends[0].second, ends[1].second});
    std::ranges::partial_sort_copy(keyed, ends, std::greater());
    found.insert({ends[0].second, ends[1].second});
  }

  Index size_;
};

// One variable from each of `size` equal stretches, which suits a list that is sorted in any way.
Representatives sampled_variables(const Factors& target, const std::vector<Marginal>& marginals,
                                  Index size) {
  std::map<Index, double> chosen;
  for (const Index j : ExtremeVariables(target, marginals).found) chosen[j] = 0;
  for (Index k = 0; k < size; ++k) {
    const Index first = k * target.size() / size;
    const auto length = static_cast<std::uint64_t>((k + 1) * target.size() / size - first);
    chosen[first + static_cast<Index>(hash(0, k) % length)] = 1;
  }
  Representatives members;
  for (const auto& [j, count] : chosen) {
    members.variables.push_back(j);
    members.counts.push_back(count);
  }
  members.seconds = members.variables;
  return members;
}

}  // namespace

Representatives Representatives::of(const Matrix& corr) {
  const std::vector<Index> all = first_indices(corr.rows());
  return {all, std::vector<double>(all.size(), 1), all, corr};
}

Representatives Representatives::of(const Factors& target, const std::vector<Marginal>& marginals,
                                    const Workers& workers) {
  Representatives members;
  if (!has_few_laws(marginals)) {
    members = sampled_variables(target, marginals, most_represented_laws);
  } else if (!list_kinds(members, target, marginals)) {
    members = sampled_variables(target, marginals, most_representatives);
  }
  const Index size = std::ssize(members.variables);
  if (target.has_groups()) {
    members.corr.resize(size, size);
    for (Index j = 0; j < size; ++j) {
      for (Index i = 0; i < size; ++i) {
        members.corr(i, j) = target(members.variables[i], members.seconds[j]);
      }
    }
    return members;
  }
  Matrix loadings(size, target.count());
  for (Index k = 0; k < size; ++k) loadings.row(k) = target.loadings().row(members.variables[k]);
  members.corr = product(product(loadings, target.corr(), workers), loadings.transpose(), workers);
  return members;
}

std::vector<PairClass> pair_classes(const Representatives& members,
                                    const std::vector<Index>& law_of, const FrailtyPairs& pairs,
                                    const Workers& workers) {
  std::vector<PairClass> classes;
  std::vector<Index> places(pairs.count() * (pairs.count() + 1) / 2, -1);
  for (Index j = 0; j < members.corr.cols(); ++j) {
    workers.poll();
    for (Index i = 0; i <= j; ++i) {
      const Index other = i == j ? members.seconds[j] : members.variables[j];
      const StatedEntry entry{members.variables[i], other, members.corr(i, j)};
      if (entry.i == entry.j || std::isnan(entry.value)) continue;
      const Index a = std::min(pairs.shape_of(law_of[i]), pairs.shape_of(law_of[j]));
      const Index b = std::max(pairs.shape_of(law_of[i]), pairs.shape_of(law_of[j]));
      Index& place = places[b * (b + 1) / 2 + a];
      if (place < 0) {
        place = std::ssize(classes);
        classes.push_back({{a, b}, 0, 0, entry, entry});
      }
      PairClass& alike = classes[place];
      const double count =
          members.counts[i] * (i == j ? (members.counts[i] - 1) / 2 : members.counts[j]);
      alike.count += count;
      alike.sum += count * entry.value;
      if (entry.value < alike.lowest.value) alike.lowest = entry;
      if (entry.value > alike.highest.value) alike.highest = entry;
    }
  }
  return classes;
}

}  // namespace variates::detail
