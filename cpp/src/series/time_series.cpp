#include "variates/series/time_series.hpp"

#include <cmath>

#include "core/checks.hpp"
#include "series/autoregression.hpp"
#include "series/embedded_series.hpp"
#include "series/series_definition.hpp"
#include "series/totals/periods.hpp"

namespace variates {

using namespace detail;

namespace {

// `out` has whole paths of these steps.
void blank_absent_seasons(std::span<double> out, const SeriesModel& model, const Steps& steps,
                          const std::vector<Index>& absent) {
  if (absent.empty()) return;
  std::vector<bool> is_absent(model.layout().seasons);
  for (const Index season : absent) is_absent[season] = true;
  const Index d = model.layout().variables;
  for (Index row = 0; row * d < std::ssize(out); ++row) {
    if (is_absent[model.season_at(steps, row % steps.length)]) std::fill_n(&out[row * d], d, NAN);
  }
}

// The same steps, but that those of absent seasons count in no total; nothing if that is no change.
std::optional<Steps> without_absent(const Steps& steps, const SeriesModel& model,
                                    const std::vector<Index>& absent) {
  if (absent.empty() || steps.totals.starts.empty()) return std::nullopt;
  std::vector<bool> is_absent(model.layout().seasons);
  for (const Index season : absent) is_absent[season] = true;
  Steps counted = steps;
  for (Index t = 0; t < steps.length; ++t) {
    if (is_absent[model.season_at(steps, t)]) counted.totals.left_out.push_back(t);
  }
  return counted;
}

}  // namespace

TimeSeries::TimeSeries(SeriesDefinition definition, std::shared_ptr<const SeriesModel> model)
    : model_(std::move(model)) {
  for (const Index season : definition.options.absent_seasons) {
    check_between("One of absent_seasons", static_cast<double>(season), 0,
                  static_cast<double>(definition.options.seasons - 1));
  }
  definition.options.execution = {};
  definition_ = std::make_shared<const SeriesDefinition>(std::move(definition));
}

TimeSeries::TimeSeries(const std::vector<Marginal>& marginals, const Autocorrelation& acf,
                       const SeriesOptions& options)
    : TimeSeries({marginals, acf, options},
                 std::make_shared<Autoregression>(marginals, acf, options)) {}

TimeSeries::TimeSeries(const std::vector<Marginal>& marginals, const AcfFunction& acf,
                       const SeriesOptions& options) {
  check_function(acf);
  const auto read = std::make_shared<std::atomic<Index>>(0);
  AcfFunction counted = acf;
  counted.fill = [acf, read](Index first, std::span<double> out) {
    acf.fill(first, out);
    const Index end = first + std::ssize(out) / (acf.variables * acf.variables);
    for (Index seen = *read; end > seen;) read->compare_exchange_weak(seen, end);
  };
  *this = TimeSeries({marginals, acf, options, read},
                     std::make_shared<EmbeddedSeries>(marginals, std::move(counted), options));
}

const std::vector<Marginal>& TimeSeries::marginals() const { return definition_->marginals; }

const SeriesOptions& TimeSeries::options() const { return definition_->options; }

Index TimeSeries::variables() const { return model_->layout().variables; }

double TimeSeries::max_error() const { return model_->max_error(); }

const std::vector<std::string>& TimeSeries::warnings() const { return model_->warnings(); }

std::vector<double> TimeSeries::memory_scales() const {
  std::vector<double> scales;
  if (const auto* recursive = dynamic_cast<const Autoregression*>(model_.get())) {
    for (const double decay : recursive->fit().memory.decays()) {
      scales.push_back(-1 / std::log(decay));
    }
  }
  return scales;
}

Autocorrelation TimeSeries::acf(Index lags, const Execution& execution) const {
  const Workers workers(execution);
  return model_->output_acf(model_->gaussian_acf(lags, workers), workers);
}

RowMatrix TimeSeries::sample(Index length, const DrawOptions& options) const {
  check_at_least("length", static_cast<double>(length), 0);
  check_draws(length, variables());
  RowMatrix out(length, variables());
  sample_into(std::span(out.data(), out.size()), {length}, options);
  return out;
}

double TimeSeries::sample_into(std::span<double> out, const Steps& steps,
                               const DrawOptions& options) const {
  model_->check(steps);
  if (check_totals(steps, model_->layout()) && !dynamic_cast<const Autoregression*>(&*model_)) {
    refuse(
        "A model from a kernel or a function can't be given totals. Make the model from the "
        "kernel's values at lags 0 to p, or fit one with a memory to a record.");
  }
  check_between("first", static_cast<double>(options.first), 0, 0x1p62);
  if (out.empty()) return max_error();
  const Index rows = std::ssize(out) / variables();
  if (steps.length == 0 || rows * variables() != std::ssize(out) || rows % steps.length != 0) {
    refuse("out has room for ", out.size(), " values, but must have room for whole paths of ",
           steps.length, " x ", variables(), ".");
  }
  const std::optional<Steps> counted =
      without_absent(steps, *model_, this->options().absent_seasons);
  const double miss =
      model_->draw(out.data(), rows / steps.length, counted ? *counted : steps, options);
  blank_absent_seasons(out, *model_, steps, definition_->options.absent_seasons);
  return miss;
}

SeriesStream TimeSeries::stream(const Seed& seed, Index first_season) const {
  SeriesStream stream;
  stream.model_ = std::dynamic_pointer_cast<const Autoregression>(model_);
  if (!stream.model_) {
    refuse(
        "A model from a kernel or a function draws a whole path at once, so it can't stream. Use "
        "sample, or make the model from the kernel's values at lags 0 to p, for a p of up to some "
        "hundreds.");
  }
  check_between("first_season", static_cast<double>(first_season), 0,
                static_cast<double>(model_->layout().seasons - 1));
  stream.seed_ = seed;
  stream.absent_seasons_ = options().absent_seasons;
  stream.first_season_ = first_season;
  return stream;
}

void SeriesStream::next_into(Eigen::Ref<RowMatrix> out, std::span<const int> seasons,
                             const Execution& execution, std::span<const int> days) {
  const SeriesLayout& layout = model_->layout();
  if (out.cols() != layout.variables || (out.rows() > 1 && out.outerStride() != out.cols())) {
    refuse("out has ", out.cols(), " columns, but must be contiguous, with ", layout.variables,
           ".");
  }
  const Steps steps{out.rows(), (first_season_ + position_) % layout.seasons, seasons, {}, {},
                    days};
  model_->check(steps);
  if (steps.length == 0) return;
  Autoregression::Bundle bundle =
      position_ == 0 ? model_->start(seed_, 0, 1, model_->season_at(steps, 0))
                     : Autoregression::Bundle{seed_, 0, state_, last_season_, position_};
  model_->advance(bundle, out.data(), steps, Workers(execution), [](Index) {});
  blank_absent_seasons(std::span(out.data(), out.size()), *model_, steps, absent_seasons_);
  state_ = bundle.states;
  last_season_ = bundle.season;
  position_ = bundle.position;
}

}  // namespace variates
