#include "fields/observed_scores.hpp"

#include <map>
#include <numeric>
#include <set>
#include <unordered_map>

#include "core/checks.hpp"
#include "fields/reading_scores.hpp"
#include "marginals/score_range.hpp"

namespace variates::detail {
namespace {

using ObservedCell = ObservedScores::Cell;

void check_observation_shapes(const FreeField& field, const FieldObservations& observations) {
  const auto& [points, low, high, errors] = observations;
  const Sites& sites = field.sites();
  if (low.rows() != points.rows() || (points.rows() > 0 && points.cols() != sites.coordinates())) {
    refuse("points is ", points.rows(), " x ", points.cols(),
           ", but must have a row for each of the ", low.rows(),
           " values, and a column for each of the field's ", sites.coordinates(), " dimensions.");
  }
  if (points.rows() > RandomField::most_observations) {
    refuse("There are ", points.rows(), " observations, but at most ",
           RandomField::most_observations, " may be given. Keep those near the field.");
  }
  if (low.cols() != field.law().channels() || high.rows() != low.rows() ||
      high.cols() != low.cols()) {
    refuse("values has ", low.cols(), " columns, but the field has ", field.law().channels(),
           " variables. Give both ends of each, with NaN where it was not observed.");
  }
  if (errors.size() > 0 && (errors.rows() != low.rows() || errors.cols() != low.cols())) {
    refuse("errors is ", errors.rows(), " x ", errors.cols(), ", but must be empty or ", low.rows(),
           " x ", low.cols(), ", as the values are.");
  }
}

// Turns the entries of the observations into readings.
class ObservationReader {
 public:
  ObservationReader(const FreeField& field, const FieldObservations& observations)
      : field_(field), given_(observations), channels_(field.law().channels()) {}

  [[nodiscard]] std::string name(Index row, Index a) const {
    const double low = given_.low(row, a);
    const double high = given_.high(row, a);
    return text("values", index(row, a), " = ",
                low == high ? text(low) : text("(", low, ", ", high, ")"));
  }

  ObservedScores read(const Workers& workers) {
    find_cells();
    find_scores(workers);
    find_sites(workers);
    separate_samples();
    gather_readings();
    check_noisy_readings();
    return std::move(observed_);
  }

 private:
  [[nodiscard]] std::string index(Index row, Index a) const {
    return text("[", row, channels_ > 1 ? text(", ", field_.law().quoted(a)) : "", "]");
  }

  [[nodiscard]] std::string name(const ObservedCell& cell) const {
    return name(cell.row, cell.channel);
  }

  [[nodiscard]] double error(Index row, Index a) const {
    return given_.errors.size() > 0 ? given_.errors(row, a) : 0;
  }

  [[nodiscard]] Index place(const ObservedCell& cell) const {
    return site_of_[cell.row] * channels_ + cell.channel;
  }

  // A row that observes nothing may have any coordinates.
  void find_cells() {
    Matrix points = Matrix::Zero(given_.points.rows(), given_.points.cols());
    for (Index row = 0; row < points.rows(); ++row) {
      for (Index a = 0; a < channels_; ++a) {
        const double low = given_.low(row, a);
        const double high = given_.high(row, a);
        if ((std::isnan(low) && std::isnan(high)) || (low == -HUGE_VAL && high == HUGE_VAL)) {
          continue;
        }
        if (low == high && std::isinf(low)) {
          refuse(name(row, a), " must be finite. Use NaN for what was not observed.");
        }
        if (!(low <= high)) {
          refuse(name(row, a), " is empty. Give a value, or (low, high) in that order.");
        }
        if (!(error(row, a) >= 0 && error(row, a) < HUGE_VAL)) {
          refuse("error", index(row, a), " = ", error(row, a),
                 " must be a finite standard deviation. Use 0 for an exact value.");
        }
        observed_.cells.push_back({row, a, -1, {}, 0});
        if (rows_.empty() || rows_.back() != row) rows_.push_back(row);
        points.row(row) = given_.points.row(row);
      }
    }
    field_.sites().check(points);
  }

  void find_scores(const Workers& workers) {
    std::vector<ObservedCell>& cells = observed_.cells;
    const auto& trend = field_.trend();
    Matrix means = Matrix::Zero(given_.low.rows(), channels_);
    if (trend && !rows_.empty()) {
      means(rows_, Eigen::indexing::all) =
          trend->means_at(given_.points(rows_, Eigen::indexing::all));
    }
    noises_.resize(cells.size());
    workers.worth(4e3 * static_cast<double>(cells.size()))
        .run_blocks(std::ssize(cells), 256, [&](Index first, Index count, int /*worker*/) {
          for (Index k = first; k < first + count; ++k) {
            const Index row = cells[k].row;
            const Index a = cells[k].channel;
            const auto [range, deviation] =
                scores_of_reading(field_.law().law(a), given_.low(row, a), given_.high(row, a),
                                  error(row, a), name(row, a));
            const double scale = trend ? trend->deviations()[a] : 1;
            const double mean = cells[k].trend = means(row, a);
            cells[k].scores = {(range.from - mean) / scale, (range.to - mean) / scale};
            noises_[k] = std::min(std::pow(deviation / scale, 2), 1e30);
          }
        });
  }

  void find_sites(const Workers& workers) {
    const Sites& sites = field_.sites();
    std::map<std::vector<double>, Index> other_at;
    site_of_.resize(given_.points.rows());
    for (const Index row : rows_) {
      if (row % 4096 == 0) workers.poll();
      const Vector point = sites.canonical(given_.points.row(row));
      if (const std::optional<Index> site = sites.locate(given_.points.row(row))) {
        site_of_[row] = *site;
        continue;
      }
      const Index next = sites.count() + std::ssize(other_at);
      site_of_[row] = other_at.try_emplace({point.begin(), point.end()}, next).first->second;
    }
  }

  // A repair may give the scores a nugget that the kernel has not.
  [[nodiscard]] bool has_nugget(Index a) const {
    double nearby = 1e-60;
    field_.law().target().along({a, a}, {&nearby, 1});
    return nearby < 1 - 1e-9 && field_.scores().covariance().nugget()(a, a) > 1e-10;
  }

  // Rows that disagree at a place each get a site of their own there. Then the sites that are not
  // the field's are numbered.
  void separate_samples() {
    const std::vector<ObservedCell>& cells = observed_.cells;
    struct Tightest {
      const ObservedCell* from;
      const ObservedCell* to;
    };
    std::unordered_map<Index, Tightest> tightest;
    std::set<Index> disputed;
    std::vector<bool> may_differ(channels_);
    for (std::size_t k = 0; k < cells.size(); ++k) {
      if (noises_[k] > 0) continue;
      const ObservedCell& cell = cells[k];
      auto& [from, to] = tightest.try_emplace(place(cell), Tightest{&cell, &cell}).first->second;
      const ObservedCell* const other = !agree(cell, *from) ? from
                                        : !agree(cell, *to) ? to
                                                            : nullptr;
      if (cell.scores.from > from->scores.from) from = &cell;
      if (cell.scores.to < to->scores.to) to = &cell;
      if (other == nullptr) continue;
      if (!may_differ[cell.channel] && !has_nugget(cell.channel)) {
        refuse(name(*other), " and ", name(cell),
               " contradict each other: they are at the same point. Give one value there, such as "
               "their mean, or give them an error, or the kernel a nugget.");
      }
      may_differ[cell.channel] = true;
      disputed.insert(place(cell));
    }
    std::vector<bool> is_apart(site_of_.size());
    for (std::size_t k = 0; k < cells.size(); ++k) {
      if (noises_[k] == 0 && disputed.contains(place(cells[k]))) is_apart[cells[k].row] = true;
    }
    const Sites& sites = field_.sites();
    std::unordered_map<Index, Index> numbers;
    observed_.others.resize(std::ssize(rows_), sites.dimensions());
    for (const Index row : rows_) {
      const Index site = site_of_[row];
      if (site < sites.count() && !is_apart[row]) continue;
      const Index other =
          numbers.try_emplace(is_apart[row] ? -1 - row : site, std::ssize(numbers)).first->second;
      observed_.others.row(other) =
          site < sites.count() ? sites.position(site) : sites.position_of(given_.points.row(row));
      site_of_[row] = sites.count() + other;
    }
    observed_.others.conservativeResize(std::ssize(numbers), Eigen::NoChange);
  }

  // Whether one value could have given both cells, which have no noise.
  [[nodiscard]] bool agree(const ObservedCell& one, const ObservedCell& other) const {
    const Index a = one.channel;
    const double low = std::max(given_.low(one.row, a), given_.low(other.row, a));
    const double high = std::min(given_.high(one.row, a), given_.high(other.row, a));
    const auto is_single = [](const Atom& range) { return range.from == range.to; };
    return low <= high && (is_single(one.scores) || is_single(other.scores) ||
                           std::max(one.scores.from, other.scores.from) <
                               std::min(one.scores.to, other.scores.to) + 1e-9);
  }

  void gather_readings() {
    std::unordered_map<Index, Index> exact_at;
    std::vector<double> noises;
    std::vector<ObservedScores::Bounds> bounds;
    for (std::size_t k = 0; ObservedCell& cell : observed_.cells) {
      const double noise = noises_[k++];
      const double low = given_.low(cell.row, cell.channel);
      const double high = given_.high(cell.row, cell.channel);
      const Index next = std::ssize(noises);
      cell.reading = noise > 0 ? next : exact_at.try_emplace(place(cell), next).first->second;
      if (cell.reading == next) {
        observed_.places.push_back(place(cell));
        observed_.scores.push_back(cell.scores);
        observed_.rows.push_back(cell.row);
        noises.push_back(noise);
        bounds.push_back({place(cell), -HUGE_VAL, HUGE_VAL});
      }
      Atom& range = observed_.scores[cell.reading];
      range = {std::max(range.from, cell.scores.from), std::min(range.to, cell.scores.to)};
      if (range.to - range.from < 1e-7) range.from = range.to = std::midpoint(range.from, range.to);
      if (noise > 0 || site_of_[cell.row] >= field_.sites().count()) continue;
      const auto [least, most] = low == high && error(cell.row, cell.channel) == 0
                                     ? std::pair(low, high)
                                     : values_within(cell);
      ObservedScores::Bounds& own = bounds[cell.reading];
      own.low = std::max(own.low, least);
      own.high = std::min(own.high, most);
    }
    observed_.noises = Vector::Map(noises.data(), std::ssize(noises));
    std::erase_if(bounds,
                  [](const auto& own) { return std::isinf(own.low) && std::isinf(own.high); });
    observed_.known = std::move(bounds);
  }

  // The least and the largest value that the marginal takes within a cell's scores.
  [[nodiscard]] std::pair<double, double> values_within(const ObservedCell& cell) const {
    const Law& law = field_.law().law(cell.channel);
    const double scale = field_.trend() ? field_.trend()->deviations()[cell.channel] : 1;
    const double inset = std::min((cell.scores.to - cell.scores.from) / 4, 1e-10);
    const auto value = [&](double score) {
      if (std::isinf(score)) return score;
      const double own = law.at_score(cell.trend + scale * score);
      return error(cell.row, cell.channel) > 0 ? own
                                               : std::clamp(own, given_.low(cell.row, cell.channel),
                                                            given_.high(cell.row, cell.channel));
    };
    return {value(cell.scores.from + inset), value(cell.scores.to - inset)};
  }

  // Compares each reading with the last before it at its place.
  void check_noisy_readings() {
    constexpr double most_errors_apart = 7;
    std::unordered_map<Index, const ObservedCell*> last_at;
    double worst = most_errors_apart;
    for (const ObservedCell& cell : observed_.cells) {
      const ObservedCell* const last = std::exchange(last_at[place(cell)], &cell);
      if (last == nullptr) continue;
      const Index a = cell.channel;
      const double gap = std::max(given_.low(cell.row, a) - given_.high(last->row, a),
                                  given_.low(last->row, a) - given_.high(cell.row, a));
      const double apart = gap / std::hypot(error(cell.row, a), error(last->row, a));
      if (!(apart > worst)) continue;
      worst = apart;
      observed_.warnings = {text(
          name(*last), " and ", name(cell),
          " contradict each other: they are at the same point, and differ by ",
          significant(apart, 2), " times their error. Check them, or give them a larger error.")};
    }
  }

  const FreeField& field_;
  const FieldObservations& given_;
  Index channels_;
  std::vector<Index> rows_;     // those that observe anything
  std::vector<Index> site_of_;  // by row
  std::vector<double> noises_;  // by cell
  ObservedScores observed_;
};

}  // namespace

void ObservedScores::honour(DrawsRef& fields) const {
  for (Index k = 0; k < fields.cols(); ++k) {
    for (const auto& [place, low, high] : known) {
      fields(place, k) = std::min(std::max(fields(place, k), low), high);
    }
  }
}

ObservedScores scores_observed(const FreeField& field, const FieldObservations& observations,
                               const Workers& workers) {
  check_observation_shapes(field, observations);
  ObservedScores observed = ObservationReader(field, observations).read(workers);
  observed.name = [reader = ObservationReader(field, observations), p = field.law().channels(),
                   rows = observed.rows, places = observed.places](Index k) {
    return reader.name(rows[k], places[k] % p);
  };
  return observed;
}

}  // namespace variates::detail
