#include "norta/row_source.hpp"

#include "core/checks.hpp"
#include "core/machine.hpp"
#include "linalg/transpose.hpp"
#include "norta/row_inputs.hpp"
#include "random/blocks.hpp"

namespace variates::detail {

void BlockDrawer::add_up(Stream& stream, const Steering* steering, std::span<const double> weights,
                         std::span<double> totals, const Workers& workers) {
  Eigen::Map<Vector> sums(totals.data(), std::ssize(totals));
  sums.setZero();
  const auto add = [&](Index first, const Eigen::Ref<const Matrix>& values) {
    for (Index c = 0; c < values.cols(); ++c) {
      if (weights[first + c] != 0) sums += weights[first + c] * values.col(c);
    }
  };
  draw(stream, sums.size(), steering, add, workers);
}

RowMatrix RowSource::allocate(Index rows) const {
  check_draws(rows, columns());
  RowMatrix out(rows, columns());
  prefer_huge_pages(out.data(), out.size() * sizeof(double));
  return out;
}

Workers RowSource::team_for(const Eigen::Ref<RowMatrix>& out, const Execution& execution) const {
  check_output_columns(out.cols(), columns());
  return Workers(execution)
      .worth(static_cast<double>(out.rows()) * nanoseconds())
      .at_most(out.rows() / block_ + 1);
}

void RowSource::fill(Eigen::Ref<RowMatrix> out, const DrawOptions& options) const {
  const Workers team = team_for(out, options.execution);
  std::vector<std::unique_ptr<BlockDrawer>> drawers(team.count());
  const double block_time = static_cast<double>(block_) * nanoseconds();
  for_each_block(options, out.rows(), block_, static_cast<Index>(2e6 / block_time) + 1, team,
                 [&](Stream& stream, BlockPart part, int worker) {
                   if (!drawers[worker]) drawers[worker] = drawer();
                   const auto keep = [&](Index first, const Eigen::Ref<const Matrix>& values) {
                     copy_transposed(values.data() + part.from, values.outerStride(), values.cols(),
                                     part.to - part.from, &out(part.out, first), out.outerStride());
                   };
                   drawers[worker]->draw(stream, part.to, nullptr, keep, team.inside(worker));
                 });
}

Sampler sampler_of(const std::shared_ptr<const RowSource>& rows) {
  const auto fill = [rows](Stream& stream, RowMatrix& out) {
    std::array<std::uint64_t, 2> key{};
    stream.fill_bits(key);
    rows->fill(out, {Seed(key[0], key[1]), 0, {1}});
  };
  return Sampler(rows->columns(), fill).with_quantiles([rows](Index column, double score) {
    if (const ScoreMap& map = rows->maps()[column]) map({&score, 1});
    return score;
  });
}

}  // namespace variates::detail
