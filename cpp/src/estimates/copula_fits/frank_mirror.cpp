// Each column is cut near its median, and a triple's rows are counted in the eight boxes.
#include <bit>
#include <cmath>

#include "estimates/copula_fits/family_choice.hpp"

namespace variates::detail {
namespace {

constexpr Index most_frank_triples = 100;

// The probability under Frank's copula that just the variables in the set `box` are below `cuts`.
double frank_box_mass(const std::array<double, 3>& cuts, unsigned box, double theta) {
  double mass = 0;
  for (unsigned corner = 0; corner < 8; ++corner) {
    if ((corner & box) != box) continue;
    double inner = std::expm1(-theta);
    for (unsigned k = 0; k < 3; ++k) {
      if ((corner >> k & 1U) != 0) inner *= std::expm1(-theta * cuts.at(k)) / std::expm1(-theta);
    }
    mass += (std::popcount(corner ^ box) % 2 == 0 ? -1 : 1) * std::log1p(inner) / theta;
  }
  return std::max(mass, 1e-12);
}

}  // namespace

bool is_frank_flipped(const TableRanks& columns, double theta) {
  const std::vector<Index> varying = varying_columns(columns);
  theta = std::clamp(theta, 1e-3, 25.0);
  double gain = 0;
  for (Index first = 0; first < std::min(std::ssize(varying) - 2, most_frank_triples); ++first) {
    std::array<int, 3> boundaries{};
    std::array<double, 3> cuts{};
    std::array<double, 3> mirrored{};
    for (std::size_t k = 0; k < 3; ++k) {
      const ColumnRanks& column = columns[varying[first + k]];
      boundaries.at(k) = column.nearest_boundary(column.present() / 2);
      cuts.at(k) = column.below[boundaries.at(k)] / static_cast<double>(column.present());
      mirrored.at(k) = 1 - cuts.at(k);
    }
    std::array<double, 8> counts{};
    for (Index row = 0; row < columns.front().rows(); ++row) {
      unsigned box = 0;
      for (unsigned k = 0; k < 3; ++k) {
        const int level = columns[varying[first + k]].level_of[row];
        box |= level < 0 ? 8U : (level < boundaries.at(k) ? 1U << k : 0U);
      }
      if (box < 8) ++counts.at(box);
    }
    for (unsigned box = 0; box < 8; ++box) {
      gain += counts.at(box) * std::log(frank_box_mass(mirrored, box ^ 7U, theta) /
                                        frank_box_mass(cuts, box, theta));
    }
  }
  return gain > 0;
}

}  // namespace variates::detail
