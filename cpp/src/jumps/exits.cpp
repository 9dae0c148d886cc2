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

Exits prepared(const std::vector<const Transition*>& transitions, const Domain& domain,
               Switching switching, const Workers& workers) {
  const bool fold = switching == Switching::automatic || switching == Switching::direct;
  std::vector<int> targets;
  std::vector<BoundedRate> rates;
  for (const Transition* transition : transitions) {
    workers.poll();
    targets.push_back(transition->to);
    rates.emplace_back(name_of(*transition), transition->rate, domain, fold);
  }
  Majorant majorant(rates, domain.span);
  const Switching method = method_for(rates, switching);
  const bool needs_state = std::ranges::any_of(rates, &BoundedRate::needs_state);
  Program all;
  if (method == Switching::thinning) all = program_for(rates, std::ssize(domain.states));
  return {std::move(targets), std::move(rates), std::move(majorant), method,
          needs_state,        std::move(all)};
}

}  // namespace

std::vector<Exits> exits_of(const std::vector<Transition>& transitions,
                            const std::vector<Domain>& domains, Switching switching,
                            const Workers& workers) {
  std::vector<std::vector<const Transition*>> leaving(domains.size());
  for (const Transition& transition : transitions) leaving[transition.from].push_back(&transition);
  std::vector<std::optional<Exits>> made(domains.size());
  const Workers team = workers.worth(1e4 * static_cast<double>(transitions.size()));
  team.run(std::ssize(domains), [&](Index regime, int worker) {
    // In order of target, so that the order in which rates are listed doesn't change a result.
    std::ranges::sort(leaving[regime], {}, &Transition::to);
    made[regime] = prepared(leaving[regime], domains[regime], switching, team.inside(worker));
  });
  std::vector<Exits> exits;
  exits.reserve(made.size());
  for (std::optional<Exits>& each : made) exits.push_back(std::move(each).value());
  return exits;
}

}  // namespace variates::detail
