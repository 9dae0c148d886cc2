#include "marginals/mid_rank_law.hpp"

#include <algorithm>
#include <cmath>

#include "marginals/step_law.hpp"
#include "marginals/tailed_law.hpp"
#include "marginals/uniform_law.hpp"
#include "numerics/normal.hpp"

namespace variates::detail {
namespace {

double level(const Atom& atom) { return (normal_cdf(atom.from) + normal_cdf(atom.to)) / 2; }

class MidRankLaw final : public Law {
 public:
  explicit MidRankLaw(std::vector<Atom> atoms) : atoms_(std::move(atoms)) {
    for (const Atom& atom : atoms_) levels_.push_back(level(atom));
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

  [[nodiscard]] double slope_at(double score) const override {
    const auto atom = std::ranges::lower_bound(atoms_, score, {}, &Atom::to);
    return atom != atoms_.end() && score > atom->from ? 0 : normal_pdf(score);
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

// The ranks in a continuous tail are uniform, which is the generalised Pareto law of shape -1.
std::shared_ptr<const Law> mid_ranks_between_tails(const TailedLaw& law,
                                                   const std::vector<Atom>& atoms) {
  std::vector<double> levels;
  std::vector<double> thresholds;
  TailPair tails;
  const auto add_tail = [&](int end) {
    const double p = law.tails()[end].probability;
    levels.push_back(end == 0 ? p : 1 - p);
    tails[end] = {2.0 * end - 1, p, levels.back(), p, -1};
  };
  if (std::isfinite(law.middle().from)) {
    add_tail(0);
    thresholds.push_back(law.middle().from);
  }
  for (const Atom& atom : atoms) {
    levels.push_back(level(atom));
    if (std::isfinite(atom.to)) thresholds.push_back(atom.to);
  }
  if (std::isfinite(law.middle().to)) add_tail(1);
  return std::make_shared<TailedLaw>(
      std::make_shared<StepLaw>(std::move(levels), std::move(thresholds), 0), tails);
}

}  // namespace

std::shared_ptr<const Law> mid_rank_law(const Law& law) {
  std::vector<Atom> atoms = real_atoms(law);
  if (atoms.empty()) return UniformLaw::instance();
  if (steps_of(law) == nullptr) return std::make_shared<MidRankLaw>(std::move(atoms));
  const auto* const tailed = dynamic_cast<const TailedLaw*>(&law);
  if (tailed != nullptr && tailed->listed() == nullptr) {
    return mid_ranks_between_tails(*tailed, atoms);
  }
  std::vector<double> levels(atoms.size());
  std::ranges::transform(atoms, levels.begin(), level);
  return std::make_shared<StepLaw>(std::move(levels), law.breaks(), 0);
}

}  // namespace variates::detail
