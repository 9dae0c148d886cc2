#include "estimates/field_samples.hpp"

#include <algorithm>
#include <set>

#include "core/checks.hpp"
#include "core/indices.hpp"
#include "fields/trend.hpp"

namespace variates {
namespace detail {
namespace {

// With fewer sites, the standard error of a length is about the length itself.
constexpr Index fewest_sites_without_warning = 15;

// A site is far off if it is this many times as far from the middle as the next that is not.
constexpr double far_off_ratio = 50;

constexpr std::array missing_value_codes{99.0,   999.0,   999.25,  999.9,    999.99,   9999.0,
                                         9999.9, 32767.0, 32768.0, 99999.0, 999999.0, 9999999.0};

void check_sample_table(const Matrix& sites, const Matrix& values, const FieldFitOptions& options) {
  if (sites.rows() != values.rows()) {
    refuse("sites has ", sites.rows(), " rows, and values has ", values.rows(),
           ". Give a row of coordinates for each sample.");
  }
  if (sites.cols() < 1 || sites.cols() > 3 || (options.latlon && sites.cols() != 2)) {
    refuse("sites has ", sites.cols(), " columns, but must have ",
           options.latlon ? "2 with latlon: latitude and longitude." : "1 to 3.",
           " Pass only the coordinates.");
  }
  if (values.cols() < 1 || values.cols() > FieldFit::most_variables) {
    refuse("values has ", values.cols(), " columns, but 1 to ", FieldFit::most_variables,
           " variables can be fitted together. Choose those that you need.");
  }
  if (values.rows() > RandomField::most_observations) {
    refuse("There are ", values.rows(), " samples, but at most ", RandomField::most_observations,
           " can be fitted. A random part of them tells the kernel about as well.");
  }
}

void check_sample_row(const Matrix& sites, const Matrix& values, Index row,
                      const FieldFitOptions& options) {
  for (Index a = 0; a < values.cols(); ++a) {
    if (!std::isinf(values(row, a))) continue;
    refuse(values_name(options, values.cols(), a, row), " = ", values(row, a),
           " must be finite. If it is missing, make it NaN.");
  }
  if (!(sites.row(row).array().abs() <= 1e40).all()) {
    refuse("sites[", row, "] = ", point_text(sites, row),
           " must be finite coordinates, of at most 1e40. Leave that sample out.");
  }
  if (options.latlon && (std::abs(sites(row, 0)) > 90 + 1e-9 || std::abs(sites(row, 1)) > 720)) {
    refuse("sites[", row, "] = ", point_text(sites, row),
           " is no latitude and longitude. With latlon, give the latitude first, from -90 to 90, "
           "and both in degrees.");
  }
}

void check_sample_variable(const Vector& values, Index sites, const std::string& name) {
  std::vector<double> present;
  std::ranges::remove_copy_if(values, std::back_inserter(present),
                              [](double x) { return std::isnan(x); });
  if (sites == 1 && present.size() > 1) {
    refuse("All ", present.size(), " samples of ", name,
           " are at the same site, so they tell nothing of a kernel. Check sites.");
  }
  if (sites < fewest_fitted_sites) {
    refuse("There are too few samples to fit a kernel: ", name, " has numbers at ", sites,
           " distinct sites, and at least ", fewest_fitted_sites,
           " are needed. State the kernel instead, as in RandomField(marginal, kernel).");
  }
  if (std::ranges::min(present) == std::ranges::max(present)) {
    refuse(name, " is constant at ", present[0],
           ", so it has no correlation to fit. Pass values that vary.");
  }
}

using SiteRow = std::pair<Index, Index>;

// For rows in the order of their sites, whether each has a value that is no copy of an earlier one.
// A common value, such as a class, may well recur by itself where repeated samples are seen to differ.
std::vector<bool> rows_that_count(const std::vector<SiteRow>& order, const Vector& values,
                                  Index& sites) {
  std::vector<bool> counts(order.size());
  std::vector<std::size_t> copies;
  std::vector<double> sorted;
  std::set<double> at_site;
  for (std::size_t k = 0; k < order.size(); ++k) {
    if (k > 0 && order[k].first != order[k - 1].first) at_site.clear();
    const double value = values[order[k].second];
    if (std::isnan(value)) continue;
    sites += at_site.empty() ? 1 : 0;
    counts[k] = at_site.insert(value).second;
    if (counts[k]) sorted.push_back(value);
    if (!counts[k]) copies.push_back(k);
  }
  if (std::ssize(sorted) == sites || copies.empty()) return counts;
  std::ranges::sort(sorted);
  for (const std::size_t k : copies) {
    const Index equal = std::ssize(std::ranges::equal_range(sorted, values[order[k].second]));
    counts[k] = equal >= 3 && 25 * equal >= std::ssize(sorted);
  }
  return counts;
}

// Of the lowest or else the highest of some ascending values, if it is far from all the others.
std::optional<std::string> doubt_about_end(const std::vector<double>& sorted, bool is_lowest,
                                           const std::string& name) {
  const double end = is_lowest ? sorted.front() : sorted.back();
  std::vector<double> rest;
  std::ranges::remove_copy(sorted, std::back_inserter(rest), end);
  const double gap = is_lowest ? rest.front() - end : end - rest.back();
  const double range = rest.back() - rest.front();
  const auto is_end = [&](double code) { return std::abs(std::abs(end) - code) < 1e-3; };
  const bool is_code = std::ranges::any_of(missing_value_codes, is_end);
  // A skewed law on one side of 0 may have one value that is many times the next.
  const bool is_tail = is_lowest ? rest.back() <= 0 : rest.front() >= 0;
  const bool changes_sign = end < 0 && rest.front() >= 0;
  const double allowed = !is_code ? (is_tail ? 100 : 10) : changes_sign ? 0 : is_tail ? 3 : 1;
  if (end == 0 || (range == 0 && !is_code) || gap <= allowed * range) return std::nullopt;
  return text(name, " has ", end, " in ", sorted.size() - rest.size(),
              " of its samples, far from the others, which are from ", rest.front(), " to ",
              rest.back(),
              ". That outlier was fitted as a real value. If it is a code for a missing one, or a "
              "mistake, make it NaN.");
}

std::optional<std::string> doubt_about_sites(const FieldSamples& samples, const Matrix& sites) {
  Matrix offsets = samples.positions;
  for (auto column : offsets.colwise()) {
    std::vector<double> along(column.begin(), column.end());
    std::ranges::nth_element(along, along.begin() + column.size() / 2);
    column.array() -= along[column.size() / 2];
  }
  const Vector radii = offsets.rowwise().norm();
  std::vector<Index> order = first_indices(radii.size());
  std::ranges::stable_sort(order, {}, [&](Index k) { return -radii[k]; });
  for (Index k = 1; k <= radii.size() / 20 + 1; ++k) {
    if (radii[order[k]] == 0 || radii[order[k - 1]] < far_off_ratio * radii[order[k]]) continue;
    const Index row = samples.entries[order[0]].row;
    return text("sites[", row, "] = ", point_text(sites, row), " is far from the other samples: ",
                significant(radii[order[0]] / radii[order[k]], 2),
                " times as far from their middle as any of the bulk. Check its coordinates and "
                "their units, or leave it out.");
  }
  return std::nullopt;
}

}  // namespace

std::string values_name(const FieldFitOptions& options, Index channels, Index channel, Index row) {
  if (channels == 1) return row < 0 ? "values" : text("values[", row, "]");
  const std::string own = Names(options.names, channels)[channel];
  if (row >= 0) return text("values[", row, ", ", own, "]");
  return text(options.names.empty() ? "values[:, " : "values[", own, "]");
}

FieldSamples::FieldSamples(const Matrix& sites, const Matrix& values, const FieldFitOptions& options)
    : site_counts(values.cols()) {
  check_sample_table(sites, values, options);
  const Index p = values.cols();
  for (Index row = 0; row < values.rows(); ++row) {
    if (values.row(row).array().isNaN().all()) continue;
    check_sample_row(sites, values, row, options);
    rows.push_back(row);
  }
  if (rows.empty()) check_sample_variable({}, 0, "values");
  const FieldOptions space{.latlon = options.latlon};
  const FieldTarget plain({{Matrix::Ones(1, 1), Kernel::exponential(1)}}, 1, sites.cols(), space);
  const Sites distinct = Sites::of(Matrix(sites(rows, Eigen::indexing::all)), plain, space);
  std::vector<SiteRow> order(rows.size());
  for (Index k = 0; k < std::ssize(rows); ++k) {
    order[k] = {distinct.site_of().empty() ? k : distinct.site_of()[k], rows[k]};
  }
  std::ranges::sort(order);
  std::vector<std::vector<bool>> counts(p);
  for (Index a = 0; a < p; ++a) counts[a] = rows_that_count(order, values.col(a), site_counts[a]);

  std::vector<Index> entry_sites;
  Index sample = -1;
  unsigned in_sample = 0;
  for (std::size_t k = 0; k < order.size(); ++k) {
    const auto [site, row] = order[k];
    unsigned fresh = 0;
    for (Index a = 0; a < p; ++a) fresh |= counts[a][k] ? 1U << a : 0;
    if (entry_sites.empty() || entry_sites.back() != site || (fresh & in_sample) != 0) {
      ++sample;
      in_sample = 0;
    }
    in_sample |= fresh;
    for (Index a = 0; a < p; ++a) {
      if (!counts[a][k]) continue;
      entries.push_back({row, a, sample});
      entry_sites.push_back(site);
    }
  }
  positions = distinct.positions(entry_sites);
  for (Index a = 0; a < p; ++a) {
    check_sample_variable(values.col(a), site_counts[a], values_name(options, p, a));
  }
}

std::vector<std::string> doubts_about(const FieldSamples& samples, const Matrix& sites,
                                      const Matrix& values, const FieldFitOptions& options) {
  std::vector<std::string> doubts;
  for (Index a = 0; a < values.cols(); ++a) {
    const std::string name = values_name(options, values.cols(), a);
    if (samples.site_counts[a] < fewest_sites_without_warning) {
      doubts.push_back(text(name, " has samples at only ", samples.site_counts[a],
                            " sites, which are too few for more than a rough guess of the kernel. "
                            "If you know better, state it, as in RandomField(marginal, kernel)."));
    }
    std::vector<double> sorted;
    for (const auto& [row, channel, sample] : samples.entries) {
      if (channel == a) sorted.push_back(values(row, a));
    }
    std::ranges::sort(sorted);
    for (const bool is_lowest : {true, false}) {
      if (auto doubt = doubt_about_end(sorted, is_lowest, name)) doubts.push_back(*doubt);
    }
  }
  if (auto doubt = doubt_about_sites(samples, sites)) doubts.push_back(*doubt);
  return doubts;
}

}  // namespace detail

using namespace detail;

void check_field_samples(const Matrix& sites, const Matrix& values, const FieldFitOptions& options) {
  static_cast<void>(FieldSamples(sites, values, options));
}

std::vector<double> distinct_samples(const Matrix& sites, const Vector& values) {
  const FieldSamples samples(sites, values, {});
  std::vector<double> kept;
  kept.reserve(samples.entries.size());
  for (const auto& entry : samples.entries) kept.push_back(values[entry.row]);
  return kept;
}

Marginal sample_marginal(std::span<const double> values, const Execution& execution) {
  check_at_least("The number of values", static_cast<double>(values.size()), 1);
  check_finite("values", values);
  const std::set<double> distinct(values.begin(), values.end());
  const double share = static_cast<double>(distinct.size()) / static_cast<double>(values.size());
  const bool are_whole = std::ranges::all_of(distinct, [](double x) { return x == std::rint(x); });
  const bool are_counts = are_whole && share <= 0.75 && std::abs(*distinct.begin()) <= 1;
  const bool are_classes = share <= (are_whole ? 0.25 : 0.1) && (are_whole || distinct.size() <= 20);
  return are_counts || are_classes ? Marginal::empirical(values, execution)
                                   : Marginal::smoothed(values, execution);
}

}  // namespace variates
