#include "variates/jumps/markov_chain.hpp"

#include "jumps/switcher.hpp"

namespace variates {
namespace {

using namespace detail;

// The paths that have just entered one regime.
struct Arrivals {
  std::vector<double> times;
  std::vector<Index> paths;
};

void follow(Switcher& switcher, const std::vector<Exits>& exits, const std::vector<double>& t,
            Eigen::Ref<RegimeMatrix> out) {
  std::vector<Arrivals> arrivals(exits.size());
  std::vector<int> occupied;
  const auto enter = [&](int regime, Index path, double time) {
    if (arrivals[regime].paths.empty()) occupied.push_back(regime);
    arrivals[regime].times.push_back(time);
    arrivals[regime].paths.push_back(path);
  };
  Index next_path = 0;
  for (const int regime : switcher.first_regimes()) enter(regime, next_path++, t[0]);

  std::vector<Index> written(out.rows());
  std::vector<int> taken(out.rows());
  std::vector<int> round;
  Arrivals batch;
  for (; !occupied.empty(); round.clear()) {
    for (std::swap(round, occupied); const int regime : round) {
      std::swap(batch, arrivals[regime]);
      switcher.next_switch(regime, std::ssize(batch.paths), batch.times.data(), taken.data());
      for (std::size_t i = 0; i < batch.paths.size(); ++i) {
        const Index path = batch.paths[i];
        const double time = batch.times[i];
        Index column = written[path];
        for (; column < out.cols() && (t[column] < time || column == 0); ++column) {
          out(path, column) = regime;
        }
        written[path] = column;
        if (time == infinity) continue;
        const int target = exits[regime].targets[taken[i]];
        switcher.record(path, time, regime, target);
        enter(target, path, time);
      }
      batch.times.clear();
      batch.paths.clear();
    }
  }
}

}  // namespace

MarkovChain::MarkovChain(int regimes, std::vector<Transition> transitions)
    : regimes_(regimes), transitions_(std::move(transitions)) {
  check_transitions(regimes_, transitions_);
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
  check_output_shape("regime", regime.rows(), regime.cols(), options.paths, std::ssize(t));
  const Workers workers(options.execution);
  const std::vector<Exits> exits =
      exits_of(transitions_, std::vector(regimes_, Domain{span}), options.switching, workers);
  const auto make = [&](const PathBlock& block) {
    Switcher switcher(exits, span, options, block);
    follow(switcher, exits, t, regime.middleRows(block.first, block.paths));
    return switcher.finish();
  };
  return run_path_blocks(options, regimes_ > 4 ? path_alignment : 1024, 1024, workers, make,
                         [](Index) {});
}

}  // namespace variates
