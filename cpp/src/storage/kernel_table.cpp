#include "storage/kernel_table.hpp"

#include "core/checks.hpp"

namespace variates::detail {
namespace {

// The format fixes the layout of a segment: its two ends, and then 17 coefficients.
constexpr Index segment_columns = 19;
static_assert(2 + fit_nodes == segment_columns);

constexpr double kernel_tolerance = 1e-12;

// A function that is rounded to single precision is followed about this closely.
constexpr double worst_kernel_error = 1e-6;

// The first polynomial ends this many halvings below the longest distance that is needed.
constexpr int kernel_octaves = 60;

constexpr std::size_t most_spare_segments = 2000;

// An exception from the function ends the table, unless that part of it is needed.
std::optional<Curve> spare_octave(const Kernel::Function& function, double from) {
  try {
    Curve curve([&](std::span<double> values) { Kernel(function).at_scaled(values); },
                {from, 2 * from}, {kernel_tolerance});
    if (curve.error() <= worst_kernel_error) return curve;
  } catch (const std::exception&) {
    return std::nullopt;
  }
  return std::nullopt;
}

}  // namespace

KernelTable::KernelTable(const Kernel::Function& function, Nodes nodes, double needed,
                         double wanted, const Workers& workers)
    : nodes_(std::make_shared<const Nodes>(std::move(nodes))) {
  std::vector<Curve::Segment> segments;
  const auto append = [&](const Curve& curve) {
    workers.poll();
    segments.insert(segments.end(), curve.segments().begin(), curve.segments().end());
  };
  std::vector<double> edges;
  for (int k = -kernel_octaves; k <= 0; ++k) edges.push_back(std::ldexp(needed, k));
  const Curve near(function, edges, {kernel_tolerance});
  const auto is_finite = [](const Curve::Segment& segment) {
    return std::isfinite(segment.powers[0]);
  };
  if (!(near.error() <= worst_kernel_error) || !std::ranges::all_of(near.segments(), is_finite)) {
    refuse(
        "The kernel is a function that is too rough to tabulate, so this field can't be saved. "
        "Use a smoother function, or one of the built-in kernels.");
  }
  append(near);
  while (segments.back().to < wanted &&
         segments.size() < near.segments().size() + most_spare_segments) {
    const std::optional<Curve> more = spare_octave(function, segments.back().to);
    if (!more) break;
    append(*more);
  }
  curve_ = std::make_shared<const Curve>(std::move(segments));
}

KernelTable::KernelTable(const Saved& saved) {
  const Matrix pairs = saved["nodes"].matrix(-1, 2);
  saved["nodes"].require(pairs.col(0).allFinite(), "have finite distances");
  Nodes nodes;
  for (const auto& pair : pairs.rowwise()) nodes[pair[0]] = pair[1];
  nodes_ = std::make_shared<const Nodes>(std::move(nodes));

  const Matrix rows = saved["segments"].matrix(-1, segment_columns);
  saved["segments"].require(rows.rows() > 0 && rows.allFinite(),
                            "have finite numbers, in one row or more");
  std::vector<Curve::Segment> segments;
  for (const auto& row : rows.rowwise()) {
    saved["segments"].require(row[0] < row[1] && (segments.empty() || segments.back().to == row[0]),
                              "cover adjoining intervals");
    segments.push_back({row[0], row[1], 2 / (row[1] - row[0]), {}});
    std::copy(row.begin() + 2, row.end(), segments.back().powers.begin());
  }
  curve_ = std::make_shared<const Curve>(std::move(segments));
}

ModelState KernelTable::state() const {
  std::vector<double> pairs;
  for (const auto& [distance, value] : *nodes_) pairs.insert(pairs.end(), {distance, value});
  std::vector<double> rows;
  for (const Curve::Segment& segment : curve_->segments()) {
    rows.insert(rows.end(), {segment.from, segment.to});
    rows.insert(rows.end(), segment.powers.begin(), segment.powers.end());
  }
  return ModelState::Map{{"nodes", array_state({std::ssize(*nodes_), 2}, std::move(pairs))},
                         {"segments", array_state({std::ssize(curve_->segments()), segment_columns},
                                                  std::move(rows))}};
}

void KernelTable::operator()(std::span<double> distances) const {
  const std::vector<double> given(distances.begin(), distances.end());
  const double reach = curve_->segments().back().to;
  for (double& distance : distances) {
    if (std::isnan(distance)) distance = 0;
    if (distance <= reach) continue;
    refuse("This kernel is the saved table of a function, and ends at the distance ",
           significant(reach, 4), ", but it is needed at ", significant(distance, 4),
           ". For places so far apart, make the field again from the function.");
  }
  (*curve_)(distances);
  for (std::size_t k = 0; k < given.size(); ++k) {
    const auto node = nodes_->find(given[k]);
    distances[k] = given[k] == 0           ? 1
                   : node != nodes_->end() ? node->second
                                           : std::clamp(distances[k], -1.0, 1.0);
  }
}

}  // namespace variates::detail
