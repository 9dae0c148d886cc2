#include "jumps/exits.hpp"

#include <optional>

#include "core/checks.hpp"

namespace variates::detail {
namespace {

// bench/switching.py measures where evaluating every rate stops paying.
constexpr std::size_t most_rates_to_thin = 2;

Switching method_for(const std::vector<BoundedRate>& rates, Switching wanted) {
  const auto varying = std::ranges::find_if(
      rates, [](const BoundedRate& rate) { return rate.formula() != nullptr; });
  if (wanted == Switching::direct && varying != rates.end()) {
    refuse("switching = \"direct\" needs rates that are constant or Piecewise, but ",
           varying->name(), " is a function. Use \"auto\".");
  }
  if (wanted != Switching::automatic) return wanted;
  if (varying == rates.end()) return Switching::direct;
  return rates.size() <= most_rates_to_thin ? Switching::thinning : Switching::randomized;
}

Program program_for(const std::vector<BoundedRate>& rates, Index states) {
  Graph graph;
  const Expressions arguments = inputs(graph, 0, 1 + states);
  Expressions outputs;
  for (const BoundedRate& rate : rates) {
    outputs.push_back(rate.formula() ? (*rate.formula())(arguments)[0] : arguments[0].constant(0));
  }
  return Program(outputs, Program::Rounding::separate);
}

// The formula of a rate of the state that was given no bound, or null.
FormulaPtr unbounded_formula(const Edge& edge, const Domain& domain) {
  const Rate& rate = *edge.rate;
  if (domain.states.empty() || !std::holds_alternative<std::monostate>(rate.bound)) return nullptr;
  const FormulaPtr formula = rate.function.formula(domain.span.low, domain.example, {});
  return formula->shape.size() == 1 && formula->last_input() > 0 ? formula : nullptr;
}

// Thinning is exact, so a rate of the state takes it if a bound follows that is not too wasteful.
// A rate that is constant between jumps is exact without it.
std::optional<BoundedRate> affordable(const Edge& edge, const Formula& formula,
                                      const Domain& domain, bool is_automatic) {
  if (formula.is_opaque() || (is_automatic && domain.stands_still && !formula.reads(0))) return {};
  std::optional<BoundedRate> rate;
  try {
    rate.emplace(edge.name, *edge.rate, domain, true);
  } catch (const std::invalid_argument&) {
    return {};
  }
  const double candidates = Majorant({&*rate, 1}, domain.span).integral();
  return candidates <= 1e4 || !is_automatic ? std::move(rate) : std::nullopt;
}

Exits prepared(const std::vector<Edge>& edges, const std::vector<Index>& leaving,
               const Domain& domain, Switching switching, const Workers& workers) {
  const bool fold = switching == Switching::automatic || switching == Switching::direct;
  std::array<std::vector<Index>, 4> kinds;
  std::vector<BoundedRate> rates;
  std::vector<After> timers;
  std::vector<FormulaPtr> hazards;
  std::vector<Crossing> levels;
  for (const Index number : leaving) {
    workers.poll();
    const Edge& edge = edges[number];
    std::size_t kind = 0;
    if (const auto* const timer = std::get_if<After>(&edge.rate->trigger)) {
      kind = 1;
      timers.push_back(*timer);
    } else if (const auto* const level = std::get_if<Crossing>(&edge.rate->trigger)) {
      kind = 3;
      levels.push_back(*level);
    } else if (const FormulaPtr formula = unbounded_formula(edge, domain); !formula) {
      rates.emplace_back(edge.name, *edge.rate, domain, fold);
    } else if (auto rate = affordable(edge, *formula, domain, switching == Switching::automatic)) {
      rates.push_back(*std::move(rate));
    } else {
      kind = 2;
      hazards.push_back(formula);
    }
    kinds.at(kind).push_back(number);
  }
  Majorant majorant(rates, domain.span);
  const Switching method = method_for(rates, switching);
  const bool needs_state = std::ranges::any_of(rates, &BoundedRate::needs_state);
  Program all;
  if (method == Switching::thinning) all = program_for(rates, std::ssize(domain.states));
  Exits exits{{},
              {},
              {},
              std::move(rates),
              std::move(timers),
              std::move(hazards),
              std::move(levels),
              std::move(majorant),
              method,
              needs_state,
              std::move(all)};
  for (const std::vector<Index>& kind : kinds) {
    for (const Index number : kind) {
      exits.targets.push_back(edges[number].to);
      exits.names.push_back(edges[number].name);
      exits.edges.push_back(number);
    }
  }
  return exits;
}

}  // namespace

std::vector<Edge> edges_of(const std::vector<Transition>& transitions) {
  std::vector<Edge> edges;
  edges.reserve(transitions.size());
  for (const Transition& each : transitions) {
    edges.push_back({name_of(each), each.from, each.to, &each.rate});
  }
  return edges;
}

std::vector<Exits> exits_of(const std::vector<Edge>& edges, const std::vector<Domain>& domains,
                            Switching switching, const Workers& workers) {
  std::vector<std::vector<Index>> leaving(domains.size());
  for (Index k = 0; k < std::ssize(edges); ++k) leaving[edges[k].from].push_back(k);
  std::vector<std::optional<Exits>> made(domains.size());
  const Workers team = workers.worth(1e4 * static_cast<double>(edges.size()));
  team.run(std::ssize(domains), [&](Index regime, int worker) {
    // In order of target, so that the order in which rates are listed doesn't change a result.
    std::ranges::sort(leaving[regime], {}, [&](Index k) { return std::pair(edges[k].to, k); });
    made[regime] =
        prepared(edges, leaving[regime], domains[regime], switching, team.inside(worker));
  });
  std::vector<Exits> exits;
  exits.reserve(made.size());
  for (std::optional<Exits>& each : made) exits.push_back(std::move(each).value());
  return exits;
}

}  // namespace variates::detail
