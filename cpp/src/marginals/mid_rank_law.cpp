#include "marginals/mid_rank_law.hpp"

#include <algorithm>
#include <cmath>

#include "core/normal.hpp"

namespace variates::detail {
namespace {

double mass(const Atom& atom) {
  return atom.from > 0 ? normal_cdf(-atom.from) - normal_cdf(-atom.to)
                       : normal_cdf(atom.to) - normal_cdf(atom.from);
}

class MidRankLaw final : public Law {
 public:
  explicit MidRankLaw(std::vector<Atom> atoms) : atoms_(std::move(atoms)) {
    for (const Atom& atom : atoms_) {
      levels_.push_back((normal_cdf(atom.from) + normal_cdf(atom.to)) / 2);
    }
  }

  void at_sorted_scores(std::span<double> scores) const override {
    if (scores.empty()) return;
    auto atom = std::ranges::lower_bound(atoms_, scores.front(), {}, &Atom::to);
    for (double& score : scores) {
      while (atom != atoms_.end() && atom->to < score) ++atom;
      const bool inside = atom != atoms_.end() && score > atom->from;
      score = inside ? levels_[atom - atoms_.begin()] : normal_cdf(score);
    }
  }

  [[nodiscard]] std::vector<double> breaks() const override {
    std::vector<double> scores;
    for (const Atom& atom : atoms_) {
      for (const double end : {atom.from, atom.to}) {
        if (std::isfinite(end) && (scores.empty() || end > scores.back())) scores.push_back(end);
      }
    }
    return scores;
  }

  [[nodiscard]] std::vector<Atom> atoms() const override { return atoms_; }

 private:
  std::vector<Atom> atoms_;
  std::vector<double> levels_;
};

}  // namespace

std::shared_ptr<const Law> mid_rank_law(const Law& law) {
  std::vector<Atom> atoms = law.atoms();
  // Rounding makes tiny atoms at the ends of a continuous law's support.
  double total = 0;
  for (const Atom& atom : atoms) total += mass(atom);
  if (total > 1e-9) return std::make_shared<MidRankLaw>(std::move(atoms));
  static const auto uniform = std::make_shared<const MidRankLaw>(std::vector<Atom>());
  return uniform;
}

}  // namespace variates::detail
