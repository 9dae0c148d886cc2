#include "variates/jumps/markov_chain.hpp"

#include <numeric>

#include "core/checks.hpp"
#include "jumps/switcher.hpp"

namespace variates {
namespace {

using namespace detail;

void follow(Switcher& switcher, const std::vector<double>& t, Eigen::Ref<RegimeMatrix> out) {
  std::vector<Index> written(out.rows());
  std::vector<Index> live(out.rows());
  std::iota(live.begin(), live.end(), 0);
  while (!live.empty()) {
    std::size_t kept = 0;
    for (const Index path : live) {
      const double time = switcher.dues()[path];
      Index column = written[path];
      for (; column < out.cols() && (t[column] < time || column == 0); ++column) {
        out(path, column) = switcher.regimes()[path];
      }
      written[path] = column;
      if (time == infinity) continue;
      switcher.depart(path);
      live[kept++] = path;
    }
    live.resize(kept);
    switcher.schedule(live);
  }
}

}  // namespace

MarkovChain::MarkovChain(int regimes, std::vector<Transition> transitions)
    : regimes_(regimes), transitions_(std::move(transitions)) {
  check_transitions(regimes_, transitions_);
  for (const Transition& transition : transitions_) {
    if (!std::holds_alternative<Crossing>(transition.rate.trigger)) continue;
    refuse(name_of(transition), " is a level, but a chain has no state. Use a SwitchingSDE.");
  }
}

MarkovChain::MarkovChain(const Matrix& generator)
    : MarkovChain(static_cast<int>(generator.rows()), transitions_of(generator)) {}

ChainPaths MarkovChain::simulate(const std::vector<double>& t, const PathOptions& options) const {
  check_paths_fit(options.paths, std::ssize(t), sizeof(std::int32_t));
  ChainPaths paths{RegimeMatrix(options.paths, t.size()), {}};
  paths.log = simulate_into(paths.regime, t, options);
  return paths;
}

SwitchLog MarkovChain::simulate_into(Eigen::Ref<RegimeMatrix> regime, const std::vector<double>& t,
                                     const PathOptions& options) const {
  const Interval span = checked_span(t);
  check_path_options(options, regimes_);
  check_stateless(options);
  check_output_shape("regime", regime.rows(), regime.cols(), options.paths, std::ssize(t));
  const Workers workers(options.execution);
  const std::vector<Exits> exits = exits_of(
      edges_of(transitions_), std::vector(regimes_, Domain{span}), options.switching, workers);
  const auto make = [&](const PathBlock& block) {
    Switcher switcher(exits, t, options, block);
    follow(switcher, t, regime.middleRows(block.first, block.paths));
    return switcher.finish();
  };
  return run_path_blocks(options, regimes_ > 4 ? path_alignment : 1024, 1024, workers, make,
                         [](Index) {});
}

}  // namespace variates
