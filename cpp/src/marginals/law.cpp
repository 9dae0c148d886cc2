#include "marginals/law.hpp"

#include <algorithm>

#include "marginals/cell_table.hpp"
#include "marginals/register_table.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {

double Atom::mass() const {
  return from > 0 ? normal_cdf(-from) - normal_cdf(-to) : normal_cdf(to) - normal_cdf(from);
}

ScoreMap Law::score_map() const {
  if (ScoreMap map = register_table(shared_from_this())) return map;
  return CellTable(shared_from_this());
}

std::vector<Atom> real_atoms(const Law& law) {
  std::vector<Atom> atoms = law.atoms();
  double total = 0;
  double largest = 0;
  for (const Atom& atom : atoms) {
    total += atom.mass();
    largest = std::max(largest, atom.mass());
  }
  // A quantile function from a root finder stands still on many tiny stretches.
  if (total <= 1e-9 || (largest <= 1e-8 && total <= 1e-7)) atoms.clear();
  return atoms;
}

}  // namespace variates::detail
