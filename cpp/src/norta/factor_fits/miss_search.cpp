// How far fitted loadings are from their target. The curves hold every cell against all others if
// they are few, and otherwise against the cells that have shown the largest misses, in rounds. The
// worst pairs are then worked out exactly, with a sample that shows how far the curves are off.
#include <algorithm>
#include <cmath>

#include "core/hash.hpp"
#include "core/simd.hpp"
#include "norta/factor_fits/partners.hpp"

namespace variates::detail {
namespace {

constexpr Index most_cells_for_all_pairs = 2'048;

// The positions of the largest values, the largest first.
std::vector<Index> places_of_largest(const std::vector<double>& values, Index count) {
  std::vector<Index> places = cell_range(0, std::ssize(values));
  const auto end = places.begin() + std::min(count, std::ssize(places));
  std::partial_sort(places.begin(), end, places.end(), [&](Index a, Index b) {
    return values[a] != values[b] ? values[a] > values[b] : a < b;
  });
  places.erase(end, places.end());
  return places;
}

class MissSearch {
 public:
  MissSearch(const FactorProblem& problem, const PairCurves& curves, const RowMatrix& loadings)
      : problem_(problem),
        curves_(curves),
        loadings_(loadings),
        misses_(problem.cells.count(), 0.0),
        partner_(cell_range(0, problem.cells.count())) {}

  void search(std::vector<double> hints) {
    const Index count = problem_.cells.count();
    if (count <= most_cells_for_all_pairs) {
      for (Index first = 0; first < count; first += 128) {
        scan(cell_range(first, std::min<Index>(128, count - first)));
      }
      return;
    }
    std::vector<bool> is_done(count, false);
    const auto probe = [&](const std::vector<Index>& listed) {
      scan(listed);
      for (const Index cell : listed) is_done[cell] = true;
      for (Index c = 0; c < count; ++c) hints[c] = is_done[c] ? -1 : std::max(hints[c], misses_[c]);
    };
    const Index probes = count > 50'000 ? 32 : 128;
    probe(places_of_largest(hints, probes));
    // The search ends once the two cells of the worst pair have each met all the others.
    for (int round = 0; round < 6; ++round) {
      const Index worst = places_of_largest(misses_, 1).front();
      if (round > 0 && is_done[worst]) break;
      hints[worst] = is_done[worst] ? -1 : HUGE_VAL;
      probe(places_of_largest(hints, probes));
    }
  }

  /// Cells to work out exactly: the worst pairs, the strongest loadings, doubtful laws, and a
  /// sample.
  [[nodiscard]] std::vector<Index> suspects() const {
    const FactorCells& cells = problem_.cells;
    const Index share = curves_.is_costly() ? 4 : 12;
    std::vector<Index> listed;
    for (const Index cell : places_of_largest(misses_, share)) {
      listed.insert(listed.end(), {cell, partner_[cell]});
    }
    std::vector<double> explained(cells.count());
    for (Index c = 0; c < cells.count(); ++c) explained[c] = loadings_.row(c).squaredNorm();
    for (const Index cell : places_of_largest(explained, share / 2)) listed.push_back(cell);
    for (Index k = 0; k < std::min(share, std::ssize(curves_.doubtful())); ++k) {
      listed.push_back(std::ranges::find(cells.laws, curves_.doubtful()[k]) - cells.laws.begin());
    }
    for (Index k = 0; k < 2 * share; ++k) {
      listed.push_back(static_cast<Index>(hash(2, k) % cells.laws.size()));
    }
    std::ranges::sort(listed);
    listed.erase(std::unique(listed.begin(), listed.end()), listed.end());
    return listed;
  }

  [[nodiscard]] double largest() const { return std::ranges::max(misses_); }

  [[nodiscard]] Matrix rows_of(std::span<const Index> listed) const {
    Matrix rows(std::ssize(listed), loadings_.cols());
    for (Index c = 0; c < rows.rows(); ++c) rows.row(c) = loadings_.row(listed[c]);
    return rows;
  }

  /// The most by which the curves differ from these exact correlations of the listed cells.
  [[nodiscard]] double curve_error(const std::vector<Index>& listed, const Matrix& exact) const {
    const CellPartners partners(problem_, curves_, listed);
    double most = 0;
    each_cell(partners, rows_of(partners.cells()), listed, problem_.workers,
              [&](Index c, const double*, const Vector&, const Vector& corr) {
                for (Index p = 0; p < exact.rows(); ++p) {
                  if (!problem_.cells.has_pair(listed[p], listed[c])) continue;
                  most = std::max(most, std::abs(corr[p] - exact(p, c)));
                }
              });
    return most;
  }

 private:
  // Calls use(position, targets, the scores' correlations, the variables') for each other cell.
  template <class Use>
  void each_cell(const CellPartners& partners, const Matrix& own, std::span<const Index> others,
                 const Workers& workers, Use use) const {
    const CellPartners::Batch batch = partners.meet(others, workers);
    const Matrix scores = product(own, rows_of(others).transpose(), workers);
    Vector rho(partners.count());
    Vector corr(partners.count());
    Vector slopes(partners.count());
    for (Index c = 0; c < scores.cols(); ++c) {
      rho = scores.col(c);
      curves_.evaluate(batch.polynomials.col(c).data(), rho, corr, slopes);
      use(c, batch.targets.col(c).data(), rho, corr);
    }
  }

  // Holds every cell against the listed ones.
  void scan(const std::vector<Index>& listed) {
    const CellPartners partners(problem_, curves_, listed);
    const Matrix own = rows_of(partners.cells());
    const bool has_tails = problem_.classes.has_heavy_tails();
    const Workers& workers = problem_.workers;
    workers.run_blocks(
        problem_.cells.count(), CellPartners::batch_size, [&](Index first, Index size, int worker) {
          each_cell(partners, own, cell_range(first, size), workers.inside(worker),
                    [&](Index c, const double* targets, const Vector& rho, const Vector& corr) {
                      const Index cell = first + c;
                      for (Index p = 0; p < std::ssize(listed); ++p) {
                        double miss = std::abs(targets[p] - corr[p]);
                        if (has_tails) {
                          miss += problem_.tail_error(listed[p], cell, corr[p], rho[p]);
                        }
                        if (miss <= misses_[cell] || !problem_.cells.has_pair(listed[p], cell)) {
                          continue;
                        }
                        misses_[cell] = miss;
                        partner_[cell] = listed[p];
                      }
                    });
        });
  }

  const FactorProblem& problem_;
  const PairCurves& curves_;
  const RowMatrix& loadings_;
  std::vector<double> misses_;  // the largest of each cell, with its tails' doubt
  std::vector<Index> partner_;  // in that pair
};

}  // namespace

FactorSolution measured_loadings(const FactorProblem& problem, const PairCurves& curves,
                                 RowMatrix loadings, std::vector<double> hints) {
  const FactorCells& cells = problem.cells;
  const Workers& workers = problem.workers;
  MissSearch search(problem, curves, loadings);
  search.search(std::move(hints));

  const std::vector<Index> listed = search.suspects();
  ClassPairs pairs(problem.classes, problem.laws_of(listed), problem.copula(), workers);
  const Matrix targets = cells.between(listed, listed, workers);
  problem.check_reach(pairs, listed, targets);
  Matrix scores = outer_square(search.rows_of(listed), workers);
  scores = scores.cwiseMax(-1).cwiseMin(1);
  const Matrix attained = pairs.attained(scores, workers);
  CellMisses exact(problem);
  exact.add(listed, targets, attained, scores);
  const double max_error =
      std::max(exact.max_error(), search.largest() + 2 * search.curve_error(listed, attained));

  const PairMiss worst = exact.worst_pair();
  const auto place = [&](Index variable) {
    return std::ranges::lower_bound(listed, cells.cell_of[variable]) - listed.begin();
  };
  const bool is_out_of_reach =
      worst.first != worst.second &&
      (pairs.exceeded(place(worst.first), place(worst.second), worst.target, workers) ||
       (worst.target != 0 && (problem.is_flat(cells.cell_of[worst.first]) ||
                              problem.is_flat(cells.cell_of[worst.second]))));

  if (cells.count() < cells.factors().size()) {
    RowMatrix spread(cells.factors().size(), loadings.cols());
    for (Index i = 0; i < spread.rows(); ++i) spread.row(i) = loadings.row(cells.cell_of[i]);
    loadings = std::move(spread);
  }
  return {Factors(std::move(loadings), {}, problem.options.execution), max_error, worst,
          is_out_of_reach};
}

}  // namespace variates::detail
