#include "core/simd.hpp"
#include "estimates/copula_fits/pair_likelihood.hpp"
#include "norta/archimedean/law.hpp"

namespace variates::detail {
namespace {

class ArchimedeanPairFamily final : public PairFamily {
 public:
  explicit ArchimedeanPairFamily(const ArchimedeanLaw& law)
      : family_(law.archimedean_family()), is_flipped_(law.is_flipped()) {}

  [[nodiscard]] Matrix grid(const Vector& x, const Vector& y, double theta) const override {
    const auto generator = make_generator(family_, theta);
    const std::vector<Level> down = with_ends(x);
    const std::vector<Level> across = with_ends(y);
    Matrix grid(down.size(), across.size());
    for (Index j = 0; j < grid.cols(); ++j) {
      for (Index i = 0; i < grid.rows(); ++i) {
        const bool is_inside = i > 0 && j > 0 && i <= x.size() && j <= y.size();
        grid(i, j) = down[i].mirrored(is_flipped_).below * across[j].mirrored(is_flipped_).below +
                     (is_inside ? generator->excess(down[i], across[j]) : 0);
      }
    }
    return grid;
  }

  [[nodiscard]] Densities densities(const PairCells& cells) const override {
    std::vector<std::array<Level, 2>> points;
    points.reserve(cells.points[0].size());
    for (Index k = 0; k < cells.points[0].size(); ++k) {
      points.push_back({level_at(cells.points[0][k]), level_at(cells.points[1][k])});
    }
    const std::array ends{with_ends(cells.edges[0]), with_ends(cells.edges[1])};
    std::vector<std::array<Level, 3>> strips;
    for (const auto& [score, axis, interval] : cells.strips) {
      const std::vector<Level>& own = ends.at(1 - axis);
      strips.push_back({level_at(score), own[interval], own[interval + 1]});
    }
    return [this, points, strips](double theta, std::span<double> out) {
      const auto generator = make_generator(family_, theta);
      const auto conditional = [&](Level given, Level end) {
        return end.below == 0 || end.above == 0 ? end : generator->conditional(given, end);
      };
      std::size_t k = 0;
      for (const auto& [u, v] : points) out[k++] = generator->log_density(u, v);
      for (const auto& [given, from, to] : strips) {
        const Level a = conditional(given, from);
        const Level b = conditional(given, to);
        out[k++] = std::abs(a.below + b.below < 1 ? b.below - a.below : a.above - b.above);
      }
    };
  }

 private:
  // As the generator sees it, which is never flipped.
  [[nodiscard]] Level level_at(double score) const {
    return Level::of_score(score).mirrored(is_flipped_);
  }

  [[nodiscard]] std::vector<Level> with_ends(const Vector& scores) const {
    std::vector<Level> levels{level_at(-HUGE_VAL)};
    for (const double score : scores) levels.push_back(level_at(score));
    levels.push_back(level_at(HUGE_VAL));
    return levels;
  }

  ArchimedeanFamily family_;
  bool is_flipped_;
};

}  // namespace

std::unique_ptr<PairFamily> pair_family_of(const Copula& copula) {
  if (const ArchimedeanLaw* const law = archimedean_law(copula)) {
    return std::make_unique<ArchimedeanPairFamily>(*law);
  }
  return elliptical_pair_family(degrees_of(copula));
}

}  // namespace variates::detail
