#include "matching/rounds.hpp"

#include <algorithm>
#include <cmath>

#include "core/machine.hpp"
#include "matching/data_bounds.hpp"
#include "matching/proxy.hpp"
#include "matching/scoreboard.hpp"
#include "matching/tuning.hpp"

namespace variates::detail {
namespace {

class Rounds {
 public:
  Rounds(SampleRef sample, const SortedColumns& sorted, const CheckedTarget& target,
         const MatchOptions& options, const Workers& workers)
      : sample_(sample),
        sorted_(sorted),
        options_(options),
        workers_(workers),
        proxy_(options.kind == CorrelationKind::kendall
                   ? kendall_proxy(sorted, workers)
                   : copula_proxy(sorted, target.corr(), options.copula, workers)),
        goal_(attainable(target.valid(), [&](Index i, Index j) { return proxy_->bounds(i, j); })),
        wanted_(target.corr().array().isNaN().select(NAN, goal_)),
        scores_(target.corr(), goal_, options, workers) {
    check_against_data(
        target, sorted, [&](Index i, Index j) { return proxy_->bounds(i, j); }, workers);
    check_fits_in_memory("Keeping the best iterate aside",
                         2.0 * sizeof(double) * static_cast<double>(sample.size()));
  }

  MatchReport run(DataLoader load_data) {
    start(load_data);
    for (int idle = 0; wants_more(idle);) {
      const double before = scores_.report().error;
      improve();
      idle = scores_.report().error < tuning::proxy::round_share * before ? 0 : idle + 1;
      gain_ = scores_.last_is_best() ? 1 : gain_ / 2;
    }
    sample_ = best_;
    return scores_.report();
  }

 private:
  [[nodiscard]] bool wants_more(int idle) const {
    using namespace tuning::proxy;
    if (scores_.iterations() >= options_.max_iter) return false;
    if (options_.tol == 0) return true;
    const bool is_slight = !options_.tol && scores_.miss() < tuning::slight_miss;
    return !scores_.close_enough() && idle < (is_slight ? idle_rounds_if_slight : idle_rounds);
  }

  void start(DataLoader load_data) {
    const Matrix none = Matrix::Identity(goal_.rows(), goal_.cols());
    MatchOptions options = inner_options();
    options.max_iter = 0;
    run_towards(proxy_->aim(wanted_, none, none), options, load_data);
  }

  void improve() {
    using namespace tuning::proxy;
    const Matrix& measured = scores_.report().corr;
    const Matrix step = gain_ * (wanted_ - measured);
    const Matrix next = (wanted_.array().abs() == 1).select(wanted_, measured + step);
    const Matrix aim = proxy_->aim(next, measured, best_proxy_);

    // The pair whose proxy moves least for its step needs the finest tolerance.
    const Matrix slopes = (aim - best_proxy_).cwiseQuotient(step).cwiseAbs();
    const double slope =
        (step.array().abs() > scores_.tolerance() / 2).select(slopes, 1).minCoeff();
    const double tolerance =
        options_.tol == 0 ? std::min(scores_.tolerance(), scores_.miss()) : scores_.tolerance();

    MatchOptions options = inner_options();
    options.tol = std::max(std::max(slope, least_slope) * tolerance_share * tolerance, 1e-12);
    options.init = Init::given;
    if (!wanted_.hasNaN()) options.copula = Copula();
    const auto reload = [&] { sample_ = best_; };
    run_towards(aim, options, DataLoader(reload));
  }

  [[nodiscard]] MatchOptions inner_options() const {
    MatchOptions options = options_;
    options.max_iter = tuning::proxy::iterations_in_a_round;
    options.seed = options_.seed.derive(5).derive(scores_.iterations() + 1);
    options.on_iteration = nullptr;
    return options;
  }

  void run_towards(const Matrix& aim, const MatchOptions& options, DataLoader load_data) {
    const CheckedTarget target(aim, aim.cols(), CorrelationKind::pearson, OnInfeasible::nearest, {},
                               workers_);
    const FromUser from_user{options_.init == Init::given && scores_.best_iteration() == 0,
                             options_.tol.has_value()};
    Matrix proxy = iterate(sample_, sorted_, target, options, load_data, from_user, workers_).corr;
    scores_.record(proxy_->measure(sample_, proxy));
    if (!scores_.last_is_best()) return;
    best_ = sample_;
    best_proxy_ = std::move(proxy);
  }

  SampleRef sample_;
  const SortedColumns& sorted_;
  const MatchOptions& options_;
  const Workers& workers_;
  std::unique_ptr<const Proxy> proxy_;
  Matrix goal_;
  Matrix wanted_;  // the goal, with NaN for the unstated pairs
  Scoreboard scores_;
  Matrix best_;
  Matrix best_proxy_;
  double gain_ = 1;
};

}  // namespace

MatchReport iterate_in_rounds(SampleRef sample, const SortedColumns& sorted,
                              const CheckedTarget& target, const MatchOptions& options,
                              DataLoader load_data, const Workers& workers) {
  return Rounds(sample, sorted, target, options, workers).run(load_data);
}

}  // namespace variates::detail
