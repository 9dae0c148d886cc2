#include "norta/factor_fits/cells.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

#include "core/hash.hpp"
#include "linalg/product.hpp"

namespace variates::detail {

FactorCells::FactorCells(const Factors& factors, const LawClasses& classes, const Workers& workers)
    : cell_of(factors.size()), factors_(factors) {
  const auto k = static_cast<std::size_t>(factors.loadings().cols());
  const bool has_groups = factors.has_groups();
  const auto row_of = [&](Index i) { return std::span(factors.loadings().data() + i * k, k); };
  const auto group_of = [&](Index i) { return has_groups ? factors.groups()[i] : 0; };

  // A table with open addressing, of cells or -1.
  std::vector<int> slots(std::bit_ceil(2 * cell_of.size()), -1);
  for (Index i = 0; i < factors.size(); ++i) {
    if (i % 4096 == 0) workers.poll();
    std::uint64_t key = hash(hash(0, classes.of(i)), group_of(i));
    for (const double loading : row_of(i)) key = hash(key, std::bit_cast<std::uint64_t>(loading));
    const auto is_other = [&](Index cell) {
      return laws[cell] != classes.of(i) || group_of(first[cell]) != group_of(i) ||
             !std::ranges::equal(row_of(first[cell]), row_of(i));
    };
    std::size_t slot = key & (slots.size() - 1);
    while (slots[slot] >= 0 && is_other(slots[slot])) slot = (slot + 1) & (slots.size() - 1);
    if (slots[slot] < 0) {
      slots[slot] = static_cast<int>(count());
      sizes.push_back(0);
      laws.push_back(classes.of(i));
      first.push_back(i);
    }
    cell_of[i] = slots[slot];
    ++sizes[cell_of[i]];
  }
}

Matrix FactorCells::loadings(std::span<const Index> cells) const {
  Matrix rows(std::ssize(cells), factors_.count());
  for (Index c = 0; c < rows.rows(); ++c) rows.row(c) = factors_.loadings().row(first[cells[c]]);
  return rows;
}

Matrix FactorCells::between(std::span<const Index> down, std::span<const Index> across,
                            const Workers& workers) const {
  if (!factors_.has_groups()) {
    Matrix entries = product(
        loadings(down), product(factors_.corr(), loadings(across).transpose(), workers), workers);
    entries = entries.cwiseMax(-1).cwiseMin(1);
    return entries;
  }
  std::vector<Index> groups;
  groups.reserve(down.size());
  for (const Index cell : down) groups.push_back(factors_.groups()[first[cell]]);
  Matrix entries = blank_matrix(std::ssize(down), std::ssize(across));
  for (Index j = 0; j < entries.cols(); ++j) {
    if (j % 64 == 63) workers.poll();
    const auto column = factors_.corr().col(factors_.groups()[first[across[j]]]);
    for (Index i = 0; i < entries.rows(); ++i) entries(i, j) = column[groups[i]];
  }
  return entries;
}

std::pair<Index, Index> FactorCells::pair(Index a, Index b) const {
  if (a != b) return std::minmax(first[a], first[b]);
  return {first[a], std::find(cell_of.begin() + first[a] + 1, cell_of.end(), a) - cell_of.begin()};
}

std::vector<Index> cell_range(Index start, Index count) {
  std::vector<Index> numbers(count);
  std::iota(numbers.begin(), numbers.end(), start);
  return numbers;
}

}  // namespace variates::detail
